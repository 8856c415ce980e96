# This workflow has not been run on GitHub. It runs a stranger's code, so it uses the event
# pull_request, which has no secrets, with a token that has no rights and is not left on disk.
name: Entries
on:
  pull_request:
    paths: ["lrbench/results/published/v1/**"]
permissions: {}
jobs:
  verify:
    runs-on: ubuntu-latest
    timeout-minutes: 240
    env:
      BASE: ${{ github.event.pull_request.base.sha }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
          persist-credentials: false
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - name: Take lrbench from the base, so that an entry cannot change its own test
        run: |
          git worktree add "$RUNNER_TEMP/base" "$BASE"
          python -m pip install "$RUNNER_TEMP/base[files]"
          sudo apt-get update -qq
          sudo apt-get install -y -qq --no-install-recommends octave r-base-core
      - name: Verify each entry that has changed
        run: |
          git diff -z --name-only "$BASE" HEAD -- lrbench/results/published/v1 |
            cut -z -d/ -f1-5 | sort -zu | while IFS= read -r -d '' entry; do
              [ -d "$entry" ] || continue
              python -m pip install -r "$entry/requirements.txt" </dev/null
              lrbench verify "$entry" </dev/null || exit 1
            done
