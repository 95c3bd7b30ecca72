<?xml version="1.0"?>
<robot name="wam_parallel" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- The most newtons with which each finger squeezes. -->
  <xacro:arg name="grip_force" default="60"/>
  <xacro:arg name="pad_radius" default="0.01"/>
  <xacro:include filename="primitives.xacro"/>
  <xacro:include filename="wam.xacro"/>
  <xacro:include filename="parallel_gripper.xacro"/>

  <link name="world"/>
  <xacro:wam parent="world"/>
  <xacro:parallel_gripper parent="wam_flange" force="$(arg grip_force)" pad_radius="$(arg pad_radius)"/>
</robot>
