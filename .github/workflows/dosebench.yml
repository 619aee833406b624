# Goes red when a method gets worse. Written by `dosebench ci init`. Make the job `gate` a required check.
# Runs of the main branch are kept on the branch dosebench-history, which must not be protected.
#
# To accept a loss, commit an entry with the change:
#   git fetch
#   dosebench run --suite SUITE --devices cpu --out current.json    (with --plugin for each of PLUGINS)
#   dosebench history HISTORY --add current.json --accept --label "why"
# For a method or a metric that is new, leave out --accept.
name: dosebench

on:
  pull_request:
  merge_group:
  push:
    branches: ["main"]

permissions:
  contents: read

env:
  SUITE: "ci"
  HISTORY: "benchmarks/history"
  # Python files with methods, one to a line.
  PLUGINS: ""
  # What pip installs dosebench from, such as "dosebench @ git+URL@COMMIT" or the path of a wheel.
  # Pull requests from forks get no variables or secrets, so they need it to be written here.
  # Never put a token here: leave this empty, and keep the address in the secret DOSEBENCH_SOURCE.
  SOURCE: "."
  EXTRAS: ""
  TORCH: "torch<2.15,>=2.6"

defaults:
  run:
    shell: bash  # sets pipefail, so that `tee` cannot hide a failure

jobs:
  gate:
    runs-on: ubuntu-latest
    timeout-minutes: 30
    outputs:
      added: ${{ steps.add.outcome }}
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
          fetch-depth: 0  # for the branch dosebench-history
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - name: Install torch for the CPU
        run: pip install "$TORCH" --index-url https://download.pytorch.org/whl/cpu
      - name: Install dosebench and this project
        env:
          SECRET_SOURCE: ${{ secrets.DOSEBENCH_SOURCE }}
        run: |
          SOURCE=${SOURCE:-$SECRET_SOURCE}
          if [ -z "$SOURCE" ]; then
            echo "::error::Say where pip gets dosebench: set SOURCE in this workflow."
            exit 1
          fi
          pip install -- "$SOURCE"
          unset SOURCE SECRET_SOURCE
          if [ -n "$EXTRAS" ]; then pip install "dosebench[$EXTRAS]"; fi
          if [ -f requirements.txt ]; then pip install -r requirements.txt; fi
          if [ -f setup.py ] || grep -qs '^\[build-system\]' pyproject.toml; then pip install .; fi
      - name: Run the suite
        id: run
        run: |
          plugins=()
          while IFS= read -r file; do
            if [ -n "$file" ]; then plugins+=("--plugin=$file"); fi
          done <<< "$PLUGINS"
          # Exit 1 means that some fit failed. The comparison says which.
          dosebench run --suite="$SUITE" "${plugins[@]}" --devices cpu --no-cache --out "$RUNNER_TEMP/current.json" || [ $? = 1 ]
      - name: Compare with the history
        run: |
          dosebench compare --fail-ungated --format markdown -- "$HISTORY" "$RUNNER_TEMP/current.json" 2>&1 |
            tee -a "$GITHUB_STEP_SUMMARY"
      - name: Show how the methods have moved
        id: add
        if: ${{ !cancelled() && steps.run.outcome == 'success' }}
        run: |
          label=$(git log -1 --format='%<(80,trunc)%s' | sed 's/ *$//')
          dosebench history --add "$RUNNER_TEMP/current.json" --label="$label" --format markdown -- "$HISTORY" \
            >> "$GITHUB_STEP_SUMMARY"
          mkdir -p "$RUNNER_TEMP/report/entry"
          dosebench history --out "$RUNNER_TEMP/report/history.html" -- "$HISTORY"
          git ls-files -z --others -- "$HISTORY" | xargs -0 cp -t "$RUNNER_TEMP/report/entry" --
          cp "$RUNNER_TEMP/current.json" "$RUNNER_TEMP/report"
      - uses: actions/upload-artifact@v7
        if: ${{ !cancelled() && steps.add.outcome == 'success' }}
        with:
          name: dosebench
          path: ${{ runner.temp }}/report

  # Only this job may write, and it runs none of the project's code.
  record:
    needs: gate
    if: ${{ !cancelled() && github.event_name == 'push' && needs.gate.outputs.added == 'success' }}
    runs-on: ubuntu-latest
    timeout-minutes: 5
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v6
      - uses: actions/download-artifact@v8
        with:
          name: dosebench
          path: ${{ runner.temp }}/report
      - name: Commit the run to the history branch
        run: |
          git config user.name "github-actions[bot]"
          git config user.email "41898282+github-actions[bot]@users.noreply.github.com"
          for attempt in 1 2 3 4 5; do  # another run may push first
            git switch --orphan "attempt-$attempt"
            if git fetch origin dosebench-history; then git reset --hard FETCH_HEAD; fi
            mkdir -p -- "$HISTORY"
            cp -t "$HISTORY" -- "$RUNNER_TEMP"/report/entry/*.json
            git add --force -- "$HISTORY"
            git commit --allow-empty -m "Add the run of $GITHUB_SHA"
            git push origin HEAD:refs/heads/dosebench-history && exit 0
          done
          exit 1
