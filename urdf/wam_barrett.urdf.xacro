<?xml version="1.0"?>
<robot name="wam_barrett" xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- The torque in N m with which each finger squeezes. -->
  <xacro:arg name="grip_torque" default="1.5"/>

  <xacro:include filename="primitives.xacro"/>
  <xacro:include filename="wam.xacro"/>
  <xacro:include filename="barrett_hand.xacro"/>

  <link name="world"/>
  <xacro:wam parent="world"/>
  <xacro:barrett_hand parent="wam_flange" grip_torque="$(arg grip_torque)"/>
</robot>
