name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  checks:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run

  site:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: make docs
      - uses: actions/upload-artifact@v4
        with:
          name: site
          path: build/site
          if-no-files-found: error

  installations:
    runs-on: ubuntu-24.04
    timeout-minutes: 90
    strategy:
      fail-fast: false
      matrix:
        command:
          - make check-install
          - make check-oldest
          - sudo make check-debian
          - sudo make check-image
          - sudo make check-apptainer
    steps:
      - uses: actions/checkout@v4
      - run: ${{ matrix.command }}

  docker:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        base: ["debian:trixie-slim", "dolfinx/dolfinx:v0.11.0"]
    steps:
      - uses: actions/checkout@v4
      - run: docker build --build-arg BASE=${{ matrix.base }} -f docker/Dockerfile -t fem-interfaces .
      - name: Run the demo as the image's own user
        run: docker run --rm --init fem-interfaces demo supersonic
      - name: Try MPI and off-screen pictures, into a mounted folder
        run: >-
          docker run --rm --init --shm-size=1g --user "$(id -u):$(id -g)" -v "$PWD:/work"
          --entrypoint bash fem-interfaces scripts/smoke.sh
      - uses: actions/upload-artifact@v4
        with:
          name: pictures-${{ strategy.job-index }}
          path: results/*/*.png
