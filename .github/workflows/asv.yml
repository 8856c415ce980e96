name: Benchmarks

on: pull_request

permissions:
  contents: read

jobs:
  continuous:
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
      - name: Counts and accuracies, which are exact
        run: asv continuous --factor 1.1 --bench 'track_(iterations|failure|accuracy)' "$BASE" HEAD
      - name: Times, which are noisy on a shared runner
        if: ${{ !cancelled() }}
        run: asv continuous --factor 2 --bench 'Kernels|Auto.track_seconds' "$BASE" HEAD
