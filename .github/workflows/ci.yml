name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  ci:
    runs-on: ubuntu-latest
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: bash .ci/run

  other-systems:
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: windows-latest, programs: .venv/Scripts }
          - { os: macos-latest, programs: .venv/bin }
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - run: python tasks.py demo
      - name: Every command once
        shell: bash
        run: |
          root=$PWD
          cd "$(mktemp -d)"
          PATH="$root/${{ matrix.programs }}:$PATH" bash "$root/.ci/smoke"
      - run: python tasks.py test
