# Builds the wheels, and tests each on a real machine of its platform.
name: Wheels

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

jobs:
  build:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.12"
      - run: make wheels
      - uses: actions/upload-artifact@v5
        with:
          name: dist
          path: dist
          if-no-files-found: error

  test:
    needs: build
    strategy:
      fail-fast: false
      matrix:
        include:
          - { runner: windows-2025, python: "3.11", wheel: win_amd64 }
          - { runner: windows-2025, python: "3.13", wheel: win_amd64 }
          - { runner: macos-15, python: "3.13", wheel: macosx_11_0_arm64 }
          - { runner: macos-15-intel, python: "3.12", wheel: macosx_11_0_x86_64 }
          - { runner: ubuntu-24.04, python: "3.13", wheel: manylinux2014_x86_64 }
          - { runner: ubuntu-24.04-arm, python: "3.12", wheel: manylinux2014_aarch64 }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 60
    defaults:
      run:
        shell: bash
    env:
      WHEEL: ${{ matrix.wheel }}
    steps:
      - run: git config --global core.autocrlf false
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/download-artifact@v6
        with:
          name: dist
          path: dist
      - name: Run the wheel with no compiler
        env:
          CC: no-such-compiler
        run: |
          pip install dist/*"$WHEEL".whl
          mkdir "$RUNNER_TEMP/my études" && cd "$RUNNER_TEMP/my études"
          cosim --version | grep "built into the package"
          cosim run statcom-smes | grep "^Stable"
          cosim run statcom-smes --processes | grep "^Stable"
          cosim screen tiny --jobs 2
      - name: Export an FMU through ziglang, and run it
        run: |
          pip install "$(echo dist/*"$WHEEL".whl)[ziglang]"
          cd "$RUNNER_TEMP/my études"
          CC=no-such-compiler cosim export all --from statcom-smes --out study
          cosim run study/scenario.toml
      - name: Run the tests
        # Under CI a test fails if it lacks something, but the outside data is not in the repository.
        run: |
          pip install "$(echo dist/*"$WHEEL".whl)[test]"
          CI='' pytest -n auto
      - name: Install from the source archive with no compiler
        if: ${{ !cancelled() }}
        env:
          CC: no-such-compiler
        run: |
          pip install --force-reinstall --no-deps dist/*.tar.gz
          cosim --version | grep "built into the package"
