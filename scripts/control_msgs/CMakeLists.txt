cmake_minimum_required(VERSION 3.20)
project(control_msgs)
foreach(package ament_cmake rosidl_default_generators sensor_msgs trajectory_msgs)
  find_package(${package} REQUIRED)
endforeach()
rosidl_generate_interfaces(control_msgs
  msg/GripperCommand.msg msg/JointTolerance.msg msg/JointComponentTolerance.msg msg/JointTrajectoryControllerState.msg
  action/FollowJointTrajectory.action action/GripperCommand.action action/ParallelGripperCommand.action
  DEPENDENCIES builtin_interfaces sensor_msgs std_msgs trajectory_msgs)
ament_package()
