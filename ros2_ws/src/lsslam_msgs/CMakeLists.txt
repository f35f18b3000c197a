cmake_minimum_required(VERSION 3.16)
project(lsslam_msgs)

find_package(ament_cmake REQUIRED)
find_package(nav_msgs REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(std_msgs REQUIRED)

file(GLOB interfaces CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} msg/*.msg srv/*.srv)
rosidl_generate_interfaces(lsslam_msgs ${interfaces} DEPENDENCIES nav_msgs std_msgs)

ament_export_dependencies(rosidl_default_runtime)
ament_package()
