# From the repository's root, with a folder for the maps that you own:
#   mkdir -p out
#   docker compose -f docker/compose.yaml up robot
#   BAG=/path/to/bag docker compose -f docker/compose.yaml up bag
#   docker compose -f docker/compose.yaml up gazebo
# ROS_DISTRO, ROS_DOMAIN_ID, USER_ID and MAPS come from the environment.
name: lsslam

x-build: &build
  context: ..
  dockerfile: docker/Dockerfile
  args:
    ROS_DISTRO: ${ROS_DISTRO:-jazzy}
    USER_ID: ${USER_ID:-1000}

x-maps: &maps ${MAPS:-../out}:/maps

x-service: &service
  init: true
  stop_grace_period: 2m

# DDS finds its peers by multicast, and reaches those on this computer through shared memory.
x-on-host: &on-host
  network_mode: host
  ipc: host

services:
  robot:
    <<: [*service, *on-host]
    profiles: [robot]
    build: {<<: *build, target: robot}
    environment:
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
    volumes: [*maps]

  # It keeps to its own network, so that the replayed topics never reach a robot.
  bag:
    <<: *service
    profiles: [bag]
    build: {<<: *build, target: robot}
    command: [ros2, launch, lsslam_ros, bag.launch.py, "bag:=/recording", "rate:=${RATE:-1}", "map_folder:=/maps"]
    volumes:
      - *maps
      - ${BAG:-/dev/null}:/recording:ro

  gazebo:
    <<: [*service, *on-host]
    profiles: [gazebo]
    build: {<<: *build, target: gazebo}
    environment:
      DISPLAY: ${DISPLAY:-:0}
      ROS_DOMAIN_ID: ${ROS_DOMAIN_ID:-0}
      TURTLEBOT3_MODEL: ${TURTLEBOT3_MODEL:-burger}
    volumes:
      - *maps
      - /tmp/.X11-unix:/tmp/.X11-unix:ro
