# Builds the wheels of a release, with their kernels compiled, and attaches them to a draft of it.
name: release
on:
  push:
    tags: ["v*"]
  workflow_dispatch:
permissions:
  contents: read
jobs:
  wheel:
    strategy:
      matrix:
        python: ["3.11", "3.12", "3.13"]
        machine:
          - { runner: ubuntu-24.04, tag: manylinux_2_28_x86_64 }
          - { runner: ubuntu-24.04-arm, tag: manylinux_2_28_aarch64 }
          - { runner: macos-14, tag: macosx_14_0_arm64 }
    runs-on: ${{ matrix.machine.runner }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: deploy/build-wheel ${{ matrix.machine.tag }}
      - uses: actions/upload-artifact@v4
        with:
          name: wheel-${{ matrix.python }}-${{ matrix.machine.tag }}
          path: dist/*.whl
  draft:
    if: github.ref_type == 'tag'
    needs: wheel
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v4
        with:
          merge-multiple: true
      - run: gh release create "$GITHUB_REF_NAME" *.whl --draft --repo "$GITHUB_REPOSITORY"
        env:
          GH_TOKEN: ${{ github.token }}
