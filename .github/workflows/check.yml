name: Check

on:
  push:
    branches: [main]
    tags: ["v*"]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: true

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04, windows-2025]
        python: ["3.11", "3.12", "3.13", "3.14"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: ${{ matrix.python }}
      - run: python installer/run.py real-files
      - run: python installer/run.py test

  lint:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.11"
      - run: python installer/run.py lint
      - run: python installer/run.py wheels

  frozen-on-linux:
    runs-on: ubuntu-24.04
    timeout-minutes: 45
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python installer/run.py package
      - name: Try the program from a read-only folder
        run: |
          mv dist/orbitool "dist/Hyytiälä µ 上海"
          chmod -R a-w "dist/Hyytiälä µ 上海"
          xvfb-run -s "-screen 0 1600x1000x24" python installer/run.py smoke "dist/Hyytiälä µ 上海"

  installer:
    runs-on: windows-2025
    timeout-minutes: 60
    env:
      PYTHONUTF8: "1" # for the smoke test's own report; the program does not get it
    steps:
      - uses: actions/checkout@v5
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: choco install nsis --yes --no-progress
      - run: python installer/run.py package
      - name: Install silently, twice
        run: |
          $folder = "$env:RUNNER_TEMP\Hyytiälä µ 上海"
          "FOLDER=$folder" >> $env:GITHUB_ENV
          $setup = (Get-Item dist\orbitool-*-setup.exe).FullName
          foreach ($turn in "installation", "upgrade") {
            $done = Start-Process $setup -ArgumentList "/S /D=$folder" -Wait -PassThru
            if ($done.ExitCode) { throw "The $turn ended with $($done.ExitCode)" }
            if ($turn -eq "installation") { New-Item "$folder\project\recipe.toml" -Force }
          }
          Get-Item "$env:APPDATA\Microsoft\Windows\Start Menu\Programs\orbitool.lnk"
          Get-Item HKCU:\Software\Microsoft\Windows\CurrentVersion\Uninstall\orbitool
      - run: python installer/run.py real-files
      - name: Try the installed program
        run: >
          python installer/run.py smoke "$env:FOLDER" --screenshot dist/window.png
          --raw build/real-files/raw/nitrate_test_10scans.raw
      - name: Have it read a RAW file with Thermo's reader
        run: |
          python -m pip install --no-deps --target "$env:RUNNER_TEMP\thermo" fisher-py
          $env:ORBITOOL_THERMO_DIR = "$env:RUNNER_TEMP\thermo\fisher_py\dll\net4"
          $report = & "$env:FOLDER\orbitool.exe" doctor build/real-files/raw/nitrate_test_10scans.raw
          $report
          if (-not ($report -match "works, from")) { throw "Thermo's reader did not read the file" }
      - name: Uninstall silently
        run: |
          Start-Process "$env:FOLDER\uninstall-orbitool.exe" -ArgumentList "/S" -Wait
          $left = @(Get-ChildItem $env:FOLDER -Recurse -File -Name)
          if ("$left" -ne "project\recipe.toml") { throw "Only the project should be left, but there is: $left" }
          if (Test-Path HKCU:\Software\Microsoft\Windows\CurrentVersion\Uninstall\orbitool) { throw "Apps lists it" }
      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: installer
          path: |
            dist/orbitool-*-setup.exe
            dist/window.png
