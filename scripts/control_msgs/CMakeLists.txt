cmake_minimum_required(VERSION 3.20)
project(control_msgs)
foreach(package ament_cmake rosidl_default_generators trajectory_msgs)
  find_package(${package} REQUIRED)
endforeach()
rosidl_generate_interfaces(control_msgs
  msg/JointTolerance.msg msg/JointComponentTolerance.msg action/FollowJointTrajectory.action
  DEPENDENCIES builtin_interfaces std_msgs trajectory_msgs)
ament_package()
