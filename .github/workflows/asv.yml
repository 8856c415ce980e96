# This workflow has not been run on GitHub.
name: Benchmarks

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

jobs:
  compare:
    if: github.event_name == 'pull_request'
    runs-on: ubuntu-latest
    timeout-minutes: 90
    env:
      BASE: ${{ github.event.pull_request.base.sha }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install "asv>=0.6.5,<0.7" virtualenv
      - run: git branch --force main "$BASE" && asv machine --yes
      - run: asv continuous --factor 1.2 --bench '^(solvers|headlines|accuracy|kernels.Kernels)' "$BASE" HEAD

  history:
    if: github.event_name == 'push'
    runs-on: ubuntu-latest
    timeout-minutes: 360
    permissions:
      contents: write
    env:
      BEFORE: ${{ github.event.before }}
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python -m pip install "asv>=0.6.5,<0.7" virtualenv
      - run: asv machine --yes --machine github
      - name: Measure each new commit. A benchmark that fails gives status 2, and is kept as failed
        run: asv run --machine github "$BEFORE..$GITHUB_SHA" || [ $? = 2 ]
      - name: Commit the results, which starts no workflow
        run: |
          python benchmarks/scripts/history.py keep
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          git add benchmarks/history
          git commit -m "Add the benchmarks of ${GITHUB_SHA::7} to the history"
          git pull --rebase -X theirs && git push
