import lrbench
from lrbench.results.store.database import Store
from toys import Toy, scripted, toy


def test_tuning_has_one_budget_and_its_own_seeds(tmp_path):
    def few(task, rng, *, step=1):
        yield task.draw * (step != 2)

    def many(task, rng, *, a=0, b=0):
        yield 1 + task.draw + (a, b).count(0)

    methods = [
        scripted(few, tune={"step": [1, 2, 3]}),
        scripted(many, tune={"a": range(9), "b": range(9)}),
    ]
    runs = lrbench.run(toy, methods, trials=3, tune=True, out=tmp_path)
    assert len(runs) == len(lrbench.load(tmp_path)) == 6
    assert set(runs[runs.algorithm == "few"].chosen) == {"step=2"}
    assert "=0" not in runs[runs.algorithm == "many"].chosen.iloc[0]
    with Store(tmp_path) as store:
        tried = store.query(
            "SELECT json_extract(json, '$.algorithm'), error FROM runs "
            "JOIN objects ON objects.id = method_id WHERE tuning"
        )
    assert [sum(name == each for name, _ in tried) for each in ("few", "many")] == [24, 24]
    reported = {round(error % 1, 9) for error in runs[runs.algorithm == "many"].error}
    assert not reported & {round(error % 1, 9) for _, error in tried}


def test_tables_say_what_was_chosen(cli):
    command = "run -p completion:n=20:rank=1 -a scaled-cg:decay=0.9 --trials 1 --no-report"
    assert "untuned" in cli(command).out
    tuned = cli(f"{command} --tune").out
    assert "(tuned): damping=" in tuned
    assert "decay=0.97" not in tuned  # what the user set is not searched
    assert len(lrbench.leaderboard("lrbench-results")) == 2


def test_held_out_data_picks_no_option():
    class Fit(Toy):
        def objective(self, estimate):
            return (estimate - 2) ** 2 + 1

    @lrbench.problem
    def ratings(rng):
        return lrbench.Instance(Fit(1, 0), score=lambda e: abs(e - 3), held_out=True)

    method = scripted(lambda task, rng, *, to=1: iter([to]), tune={"to": [1, 2, 3]})
    assert lrbench.run(ratings, method, trials=1, tune=True).chosen[0] == "to=2"


def test_a_score_that_is_not_held_out_tunes():
    scored = lrbench.problem(lambda rng: lrbench.Instance(Toy(1, 0), score=float, maximize=True))
    method = scripted(lambda task, rng, *, to=1: iter([to]), tune={"to": [1, 3, 2]})
    assert lrbench.run(scored, method, trials=1, tune=True).chosen[0] == "to=3"
