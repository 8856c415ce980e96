"""Users' files on which an answer could be wrong and say nothing."""

import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

CASES = Path(__file__).parents[1] / "problems" / "cases"


@pytest.fixture
def solve(cli, tmp_path):
    """Solves a case, or a DataFrame; gives (result, filled table, intervals)."""

    def run(data, options="", more="--intervals i.csv", index=False):
        if isinstance(data, str):
            shutil.copytree((CASES / data).parent, tmp_path, dirs_exist_ok=True)
        else:
            data.to_csv(tmp_path / "data.csv", index=index)
        name = Path(data).name if isinstance(data, str) else "data.csv"
        result = cli(f"solve completion-file{options} --data {name} --out out.csv {more}")
        assert result.status == 0, result.err
        cells = pd.read_csv("i.csv") if "i.csv" in more else None
        return result, pd.read_csv("out.csv", keep_default_na=False, na_values=[""]), cells

    return run


def sites(seed, count=60):
    rng = np.random.default_rng(seed)
    values = rng.uniform(10, 60, (count, 1)) * [1, 2, 50, 7] * rng.normal(1, 0.02, (count, 4))
    return pd.DataFrame(values, columns=["staff", "desks", "budget", "area"])


@pytest.mark.parametrize(("case", "rel"), [("giant-exact", 1e-6), ("giant-noisy", 0.03)])
def test_a_large_row_is_extrapolated_to_and_named(solve, case, rel):
    result, filled, cells = solve(f"tables/{case}.csv")
    assert filled["budget"].iloc[-1] == pytest.approx(1e5, rel=rel)
    assert cells["low"][0] <= 1e5 <= cells["high"][0]
    assert re.search(r"\(big\).*extrapolation", result.err)


@pytest.mark.parametrize("sizes", [[3], [1000], [30, 50, 80, 200, 400, 900], [-40]])
def test_large_rows_of_any_size_and_number(solve, sizes):
    table = sites(0)
    table[: len(sizes)] = np.outer(sizes, [40, 80, np.nan, 280])
    table.loc[20, "desks"], wanted = np.nan, table["desks"][20]
    _, filled, cells = solve(table)
    np.testing.assert_allclose(filled["budget"][: len(sizes)], 2000 * np.array(sizes), rtol=0.05)
    assert filled["desks"][20] == pytest.approx(wanted, rel=0.1)
    assert (cells["low"][: len(sizes)] < 2000 * np.array(sizes)).all()


@pytest.mark.parametrize("wild", [[-999, 9999], [4000, 80], [-999, -999], [9999, np.nan]])
def test_wild_cells_are_set_aside_and_widen_the_interval(solve, wild):
    table = sites(1)
    table.loc[0], table.loc[1] = [*wild, np.nan, 280], [np.nan, np.nan, np.nan, 280]
    result, filled, cells = solve(table)
    assert filled["budget"][0] == pytest.approx(2000, rel=0.1)
    assert f"{wild[0]} in row 1, column staff" in result.err
    widths = (cells["high"] - cells["low"])[cells["column"] == "budget"].tolist()
    assert widths[0] > 2 * widths[1]


def test_words_predict_numbers(solve):
    result, filled, _ = solve("tables/words.csv")
    truth = pd.read_csv(CASES / "tables/words.truth.csv")
    np.testing.assert_allclose(filled["kg"], truth["kg"], rtol=0.1)
    assert "categories in column 'animal'" in result.err


def zoo(count=150):
    rng = np.random.default_rng(0)
    kind = rng.integers(3, size=count)
    return pd.DataFrame(
        {
            "name": [f"no. {k}" for k in range(count)],
            "kg": np.array([5, 20, 60])[kind] * rng.normal(1, 0.05, count),
            "kind": np.array(["=fox", "None", "wolf"])[kind],
            "age": rng.uniform(1, 9, count),
        }
    )


def test_words_are_filled_as_text_and_labels_are_not(solve):
    table = (truth := zoo()).copy()
    table.loc[:19, "kind"] = table.loc[30, "name"] = table.loc[40, ["kg", "age"]] = np.nan
    result, filled, _ = solve(table)
    assert filled["kind"].tolist() == truth["kind"].replace("=fox", "'=fox").tolist()
    assert pd.isna(filled["name"][30])
    assert filled["kg"][40] == pytest.approx(truth["kg"][40], rel=0.2)
    assert "words right" in result.out
    assert "no observed entry" not in result.err


def test_words_in_a_workbook_and_in_arrays(cli):
    openpyxl = pytest.importorskip("openpyxl")
    table = (truth := zoo().replace({"=fox": "+fox"})).copy()
    table.loc[:9, "kind"] = np.nan
    table.to_excel("data.xlsx", index=False)
    for out in ("out.xlsx", "out.npz"):
        assert cli(f"solve completion-file --data data.xlsx --out {out}").status == 0
    cells = openpyxl.load_workbook("out.xlsx").active["C"][1:]
    assert [(c.value, c.data_type) for c in cells] == [(word, "s") for word in truth["kind"]]
    assert np.load("out.npz")["words"][:, 0].tolist() == truth["kind"].tolist()


def test_an_exact_relation_stays_exact_beside_words(solve):
    table = zoo().assign(total=lambda t: t["kg"] + t["age"])
    wanted = table["total"].copy()
    table.loc[:9, "total"] = table.loc[20:29, "kind"] = np.nan
    np.testing.assert_allclose(solve(table)[1]["total"], wanted, rtol=1e-5)


def test_a_rare_level_explains_its_own_large_values(solve):
    table = zoo()
    table.loc[:3, ["kind", "kg"]] = [["elephant", kg] for kg in (np.nan, 4900, 5000, 5100)]
    assert solve(table)[1]["kg"][0] == pytest.approx(5000, rel=0.05)


def test_codes(solve):
    assert "give categorical=sex+dept" in solve("tables/codes.csv")[0].err
    result, filled, _ = solve("tables/codes.csv", ":categorical=sex+dept")
    given = pd.read_csv("codes.csv")
    for name in ("sex", "dept"):
        assert filled[name].isin(given[name].dropna()).all()
    pd.testing.assert_frame_equal(filled.mask(given.isna()), given)
    assert "categorical=" not in result.err


def test_use_leaves_the_other_columns_alone(solve, cli):
    table = zoo()
    table.loc[:4, ["kg", "age"]] = np.nan
    result, filled, _ = solve(table, ":use=kg+kind")
    assert filled["kg"].notna().all()
    assert filled["age"].isna().sum() == 5
    assert "not used: column 'age'" in result.err
    assert re.search("not used.*'kind'", solve(table, ":rank=1")[0].err)
    result = cli("solve completion-file:use=kilos --data data.csv --out out.csv")
    assert (result.status, "no column 'kilos'" in result.err) == (2, True)


def test_symmetry(solve, cli):
    filled = solve("tables/symmetric.csv")[1].to_numpy()[:, 1:]
    assert (filled == filled.T).all()
    assert filled[1, 4] == 47
    assert solve("tables/symmetric.csv", ":symmetric=false")[1].iloc[1, 5] != 47
    result = cli("solve completion-file:symmetric=true --data shops.csv --out out.csv")
    assert (result.status, "square" in result.err) == (2, True)


def test_a_triangle_with_its_columns_in_another_order(solve):
    points, names = np.random.default_rng(0).normal(size=(8, 2)), list("abcdefgh")
    truth = pd.DataFrame(np.linalg.norm(points[:, None] - points, axis=2), names, names)
    order = list("cabdhefg")
    table = truth.mask(np.triu(np.ones((8, 8), bool), 1))[order]
    table.loc["c", "c"] = np.nan
    np.testing.assert_allclose(solve(table, index=True)[1][order], truth[order])
    table.loc["a", "b"] = 99
    assert "symmetric" not in solve(table, index=True)[0].err


def test_unknown_ids_are_counted_with_their_cause(solve):
    result = solve("ratings/ratings.csv", more="--predict float-pairs.csv")[0]
    assert re.search(r"20 of the 20 pairs.*'(\d+)\.0' is not '\1'", result.err)
    result = solve("ratings/ratings.csv", more="--predict leaky-test.csv")[0]
    assert "lacks" not in result.err


def test_test_pairs_that_training_saw(solve):
    result = solve("ratings/ratings.csv", ":test=leaky-test.csv")[0]
    assert "20 of the 20 pairs in leaky-test.csv are in ratings.csv too" in result.err
    assert result.out.count("RMSE") == 1
    assert "held-out" not in result.out


def test_one_value_ranks_nothing(solve):
    assert "one value cannot rank items" in solve("ratings/all-ones.csv")[0].err


def split(cli, data, options=""):
    result = cli(f"solve robust-pca-file{options} --data {data} --out parts.npz")
    assert result.status == 0, result.err
    return result, np.load("parts.npz")


def test_figures_that_pause_stay_out_of_the_background(cli):
    parts = split(cli, CASES / "robust-pca/pause.npy")[1]
    assert abs(parts["low_rank"] - np.load(CASES / "robust-pca/pause.background.npy")).max() < 15


def test_a_second_lamp_is_background(cli):
    rng = np.random.default_rng(0)
    frames = 100 + 30 * rng.normal(size=(20, 20)) + rng.normal(size=(40, 20, 20))
    np.save("clip.npy", frames + rng.uniform(0, 80, (40, 1, 1)) * np.linspace(-1, 1, 20))
    assert "rank 2," in split(cli, "clip.npy")[0].err


def test_spikes_in_columns_of_different_units(cli):
    data = pd.read_csv(path := CASES / "robust-pca/sensor-units.csv")
    result, parts = split(cli, path)
    found = np.argwhere(abs(parts["sparse"]) > 0.3 * data.median().to_numpy()) + 1
    assert found.tolist() == pd.read_csv(path.with_suffix(".truth.csv")).to_numpy().tolist()
    np.testing.assert_allclose(parts["low_rank"] + parts["sparse"], data)
    np.testing.assert_allclose(parts["left"] @ parts["right"].T, parts["low_rank"], rtol=1e-4)
    assert "mixed units" in result.err
    assert "mixed units" not in split(cli, path, ":units=same")[0].err


def test_many_zeros_are_data(solve):
    rng = np.random.default_rng(0)
    paid = rng.random(200) < 0.7
    table = pd.DataFrame(
        {"fee": paid * rng.normal(6, 0.1, 200), "use": paid + rng.normal(0, 0.1, 200)}
    )
    table.loc[:19, "fee"] = np.nan
    result, filled, _ = solve(table)
    np.testing.assert_allclose(filled["fee"], 6 * paid, atol=1)
    assert "far beyond" not in result.err


@pytest.mark.parametrize(("noise", "options"), [(0.3, ""), (3, ":bounds=off")])
def test_an_extrapolation_may_be_negative(solve, noise, options):
    rng = np.random.default_rng(4)
    celsius = rng.uniform(5, 30, 100)
    table = pd.DataFrame({"c": celsius, "f": 1.8 * celsius + 32 + noise * rng.normal(size=100)})
    table["wind"], table.loc[0, ["c", "f"]] = rng.uniform(0, 9, 100), [-40, np.nan]
    _, filled, cells = solve(table, options)
    assert filled["f"][0] == pytest.approx(-40, abs=3 * noise)
    assert cells["low"][0] < -40 < cells["high"][0]


def test_rows_that_words_do_not_tell_apart_are_numbered(solve):
    table = zoo().dropna().reset_index(drop=True).select_dtypes("number").assign(pen="a")
    table.loc[::2, "pen"] = "b"
    table.loc[[4, 9], "kg"] = np.nan
    assert solve(table)[2]["row"].tolist() == [5, 10]


@pytest.mark.parametrize("triangle", [np.tril, np.triu])
def test_a_triangle_with_a_blank_diagonal(solve, triangle):
    places, towns = np.random.default_rng(0).uniform(0, 90, (9, 2)), [f"T{k}" for k in "abcdefghi"]
    miles = np.linalg.norm(places[:, None] - places, axis=2).round(1)
    chart = pd.DataFrame(triangle(miles), towns, towns).replace(0, np.nan)
    result, filled, _ = solve(chart, index=True)
    apart = ~np.eye(9, dtype=bool)
    np.testing.assert_array_equal(filled[towns].to_numpy()[apart], miles[apart])
    assert "the whole diagonal is blank" in result.err


def test_levels_that_are_not_told_apart_are_named(solve):
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(180, 2)), columns=["x", "y"]).round(2)
    table["item"], table.loc[3, "x"] = [f"item{k % 60}" for k in range(180)], np.nan
    assert "only the 50 commonest of the 60 levels in column 'item'" in solve(table)[0].err


def test_a_figure_that_pauses_for_under_half_of_a_video_leaves_the_background(cli, tmp_path):
    rng = np.random.default_rng(1)
    background = rng.uniform(0.3, 0.7, (20, 30))
    frames = np.repeat(background[None], 60, axis=0)
    for k, frame in enumerate(frames):
        left = min(k, 10) + max(0, k - 28) // 2
        frame[5:14, left : left + 4] = 0.05
    assert 0.4 < (frames == 0.05).mean(axis=0).max() < 0.5
    np.save(tmp_path / "clip.npy", frames + 0.005 * rng.normal(size=frames.shape))
    assert cli("solve robust-pca-file --data clip.npy --out parts.npz").status == 0
    assert abs(np.load("parts.npz")["low_rank"] - background).max() < 0.02
