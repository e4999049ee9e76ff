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
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.14"] # the two ends of the range that the lock file serves
    env:
      TORCH: cpu # read by the Makefile
    steps:
      - uses: actions/checkout@v7
        with:
          fetch-depth: 0 # some tests run the workflow folders of earlier releases
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
          cache: pip
          cache-dependency-path: requirements.lock
      # The tests of the real data skip, since the runner has no copy of them.
      - run: .ci/run
