name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  make-test:
    name: make test (${{ matrix.ros }} wheels, Python ${{ matrix.python }})
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    strategy:
      fail-fast: false
      matrix:
        include:
          - {ros: jazzy, python: "3.11"}
          - {ros: kilted, python: "3.11"}
          - {ros: none, python: "3.13"}
    env:
      LSSLAM_ROS: ${{ matrix.ros }}
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - run: make test

  colcon:
    name: colcon (${{ matrix.ros }})
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    container: ros:${{ matrix.ros }}-ros-base
    strategy:
      fail-fast: false
      matrix:
        ros: [humble, jazzy, kilted]
    defaults:
      run:
        shell: bash
        working-directory: ros2_ws
    steps:
      - uses: actions/checkout@v4
      - name: Install the dependencies
        run: |
          apt-get update
          apt-get install -y --no-install-recommends python3-pip
          rosdep update --rosdistro "$ROS_DISTRO"
          rosdep install --from-paths src --ignore-src -y
          PIP_BREAK_SYSTEM_PACKAGES=1 pip3 install rosbags
      - name: Build and test
        run: |
          # shellcheck source=/dev/null
          source "/opt/ros/$ROS_DISTRO/setup.bash"
          colcon build
          colcon test --event-handlers console_direct+ --return-code-on-test-failure

  package:
    runs-on: ubuntu-24.04
    timeout-minutes: 15
    steps:
      - uses: actions/checkout@v4
      - run: pipx run build
      - name: Use the wheel, which was built from the sdist, outside the checkout
        working-directory: ${{ runner.temp }}
        run: |
          python3 -m venv venv
          venv/bin/pip install "$GITHUB_WORKSPACE"/dist/*.whl
          venv/bin/python -c "from pathlib import Path; from lsslam.simulation import Run, bag, scene; bag.write_bag(Path('bag'), Run(scene('demo'), 0).messages())"
          venv/bin/lsslam map bag -o map
      - uses: actions/upload-artifact@v4
        with:
          name: dist
          path: dist

  docker:
    runs-on: ubuntu-24.04
    timeout-minutes: 30
    steps:
      - uses: actions/checkout@v4
      - run: docker run --rm -i hadolint/hadolint < docker/Dockerfile
      - run: docker build -f docker/Dockerfile -t lsslam .
      - run: docker run --rm lsslam ros2 launch lsslam_ros simulator.launch.py rate:=5 map_folder:=/maps
