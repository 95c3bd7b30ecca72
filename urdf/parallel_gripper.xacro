<?xml version="1.0"?>
<!-- A force-controlled parallel-jaw gripper that opens to 140 mm. z points out of the palm. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- A flat finger. Its round pad stands 1 mm proud, so that a flat face touches the pad alone. -->
  <xacro:macro name="jaw" params="name side force pad_radius **coupling">
    <joint name="gripper_${name}_joint" type="prismatic">
      <parent link="gripper_palm"/>
      <child link="gripper_${name}_finger"/>
      <origin xyz="0 ${0.07 * side} 0.06"/>
      <axis xyz="0 ${-side} 0"/>
      <!-- The left joint drives both fingers. -->
      <limit lower="0" upper="0.07" velocity="0.15" effort="${2 * force}"/>
      <xacro:insert_block name="coupling"/>
    </joint>
    <link name="gripper_${name}_finger">
      <xacro:box_inertia mass="0.08" x="0.02" y="0.01" z="0.1" xyz="0 ${0.006 * side} 0.05"/>
      <xacro:solid xyz="0 ${0.006 * side} 0.05"><box size="0.02 0.01 0.1"/></xacro:solid>
      <xacro:solid xyz="0 ${0.006 * side} 0.1" rpy="0 ${pi / 2} 0"><cylinder radius="0.005" length="0.02"/></xacro:solid>
    </link>
    <joint name="gripper_${name}_pad_joint" type="fixed">
      <parent link="gripper_${name}_finger"/>
      <child link="gripper_${name}_pad"/>
      <origin xyz="0 0 0.09" rpy="${side * pi / 2} 0 0"/>
    </joint>
    <gazebo reference="gripper_${name}_pad_joint"><preserveFixedJoint>true</preserveFixedJoint></gazebo>
    <link name="gripper_${name}_pad">
      <xacro:box_inertia mass="0.005" x="0.02" y="0.02" z="0.006" xyz="0 0 -0.003"/>
      <xacro:solid xyz="0 0 -0.003" material="blue"><cylinder radius="${pad_radius}" length="0.006"/></xacro:solid>
    </link>
  </xacro:macro>

  <xacro:macro name="parallel_gripper" params="parent force pad_radius">
    <joint name="gripper_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="gripper_palm"/>
    </joint>
    <gazebo reference="gripper_mount"><preserveFixedJoint>true</preserveFixedJoint></gazebo>
    <link name="gripper_palm">
      <xacro:box_inertia mass="0.8" x="0.06" y="0.16" z="0.06" xyz="0 0 0.03"/>
      <xacro:solid xyz="0 0 0.01"><cylinder radius="0.04" length="0.02"/></xacro:solid>
      <xacro:solid xyz="0 0 0.04" material="dark"><box size="0.07 0.162 0.04"/></xacro:solid>
    </link>
    <xacro:jaw name="left" side="1" force="${force}" pad_radius="${pad_radius}"><none/></xacro:jaw>
    <xacro:jaw name="right" side="-1" force="${force}" pad_radius="${pad_radius}">
      <coupled><mimic joint="gripper_left_joint" multiplier="1"/></coupled>
    </xacro:jaw>
    <xacro:frame name="gripper_grasp" joint="gripper_grasp_joint" parent="gripper_palm" xyz="0 0 0.15"/>
  </xacro:macro>
</robot>
