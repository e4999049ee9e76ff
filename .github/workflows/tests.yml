name: tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    env:
      TORCH: cpu # read by the Makefile
    steps:
      - uses: actions/checkout@v4
        with:
          fetch-depth: 0 # some tests run the workflow folders of earlier releases
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements.lock
      # The tests of the real data skip, since the runner has no copy of them.
      - run: .ci/run
