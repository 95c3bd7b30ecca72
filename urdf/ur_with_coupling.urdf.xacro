<?xml version="1.0"?>
<!-- A Universal Robots arm with Robotiq's coupling on its flange, from the macros of ur_description and
     robotiq_description. The robot files attach the gripper, so that it is added to a driver's description too. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro" name="ur">
  <xacro:arg name="ur_type" default="ur5e"/>
  <xacro:property name="config" value="$(find ur_description)/config/$(arg ur_type)"/>
  <!-- The arm's own calibration, as ur_calibration writes it. -->
  <xacro:arg name="kinematics_params" default="$(find ur_description)/config/$(arg ur_type)/default_kinematics.yaml"/>
  <!-- How far base_link is above world, in metres. -->
  <xacro:arg name="mount_height" default="0"/>

  <xacro:include filename="$(find ur_description)/urdf/ur_macro.xacro"/>
  <xacro:include filename="$(find robotiq_description)/urdf/ur_to_robotiq_adapter.urdf.xacro"/>

  <link name="world"/>
  <xacro:ur_robot name="$(arg ur_type)" tf_prefix="" parent="world"
                  kinematics_parameters_file="$(arg kinematics_params)"
                  joint_limits_parameters_file="${config}/joint_limits.yaml"
                  physical_parameters_file="${config}/physical_parameters.yaml"
                  visual_parameters_file="${config}/visual_parameters.yaml">
    <origin xyz="0 0 $(arg mount_height)"/>
  </xacro:ur_robot>
  <xacro:ur_to_robotiq prefix="" parent="tool0" child="gripper_mount_link"/>
</robot>
