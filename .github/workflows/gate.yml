# Goes red when an estimator gets worse. To use it in another project, change the install step and the two variables.
name: dosebench gate

on:
  pull_request:
  push:
    branches: [main]

permissions:
  contents: read

env:
  SUITE: ci
  BASELINE: benchmarks/results/ci.json

jobs:
  gate:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    defaults:
      run:
        shell: bash  # sets pipefail, so that `tee` cannot hide a failure
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
      - name: Install
        run: pip install -c constraints.txt .
      - name: Run the suite
        # Exit 1 means that some fit failed. The comparison says which.
        run: dosebench run --suite "$SUITE" --out current.json || [ $? = 1 ]
      - name: Compare with the baseline
        run: dosebench compare "$BASELINE" current.json --format markdown | tee -a "$GITHUB_STEP_SUMMARY"
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: results
          path: current.json
