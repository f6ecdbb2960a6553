name: CI

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  schedule:
    - cron: "17 5 * * 1" # weekly, to meet new versions of what we depend on
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.event_name }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  tests:
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        include:
          - { os: ubuntu-latest, python: "3.11", envs: "test,oldestdeps,packaging" }
          - { os: ubuntu-latest, python: "3.11", envs: "codestyle,schemas,build_docs" }
          - { os: ubuntu-latest, python: "3.12", envs: "py312-quick,libcxx,libcxx-nocharconv" }
          - { os: ubuntu-latest, python: "3.14", envs: py314 }
          # Processes and locks differ on these two, so they run the system tests too.
          - { os: macos-latest, python: "3.13", envs: py313 }
          - { os: windows-latest, python: "3.13", envs: py313 }
    steps:
      - run: git config --global core.autocrlf false # so that Windows tests the same bytes
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - if: contains(matrix.envs, 'libcxx')
        run: sudo apt-get update && sudo apt-get install -y clang libc++-dev libc++abi-dev locales
      - if: startsWith(matrix.envs, 'test')
        run: sudo apt-get update && sudo apt-get install -y fitsverify
      - run: python -m pip install tox
      - run: python -m tox -e "${{ matrix.envs }}"

  devdeps:
    if: github.event_name == 'schedule' || github.event_name == 'workflow_dispatch'
    runs-on: ubuntu-latest
    steps:
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install tox
      - run: python -m tox -e devdeps

  wheels:
    if: github.event_name == 'push' || github.event_name == 'workflow_dispatch'
    runs-on: ${{ matrix.os }}
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-latest, ubuntu-24.04-arm, macos-15-intel, macos-latest, windows-latest]
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v6
        with:
          persist-credentials: false
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install build "cibuildwheel==4.*"
      - run: python -m cibuildwheel
      - if: matrix.os == 'ubuntu-latest'
        run: python -m build --sdist --outdir wheelhouse
      - uses: actions/upload-artifact@v6
        with:
          name: dist-${{ matrix.os }}
          path: wheelhouse
