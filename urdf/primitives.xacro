<?xml version="1.0"?>
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <material name="metal"><color rgba="0.78 0.79 0.82 1"/></material>
  <material name="dark"><color rgba="0.22 0.24 0.28 1"/></material>
  <material name="blue"><color rgba="0.16 0.36 0.66 1"/></material>

  <!-- One primitive, both seen and collided with. -->
  <xacro:macro name="solid" params="xyz:='0 0 0' rpy:='0 0 0' material:=metal *shape">
    <visual>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
      <material name="${material}"/>
    </visual>
    <collision>
      <origin xyz="${xyz}" rpy="${rpy}"/>
      <geometry><xacro:insert_block name="shape"/></geometry>
    </collision>
  </xacro:macro>

  <!-- The masses are Barrett's. The inertias are those of a uniform box of the link's size. -->
  <xacro:macro name="box_inertia" params="mass x y z xyz:='0 0 0'">
    <inertial>
      <origin xyz="${xyz}" rpy="0 0 0"/>
      <mass value="${mass}"/>
      <inertia ixx="${mass * (y * y + z * z) / 12}" iyy="${mass * (x * x + z * z) / 12}"
               izz="${mass * (x * x + y * y) / 12}" ixy="0" ixz="0" iyz="0"/>
    </inertial>
  </xacro:macro>

  <!-- A mere frame. Gazebo drops a link without mass, and merges one on a fixed joint unless told not to. -->
  <xacro:macro name="frame" params="name joint parent xyz">
    <joint name="${joint}" type="fixed">
      <parent link="${parent}"/>
      <child link="${name}"/>
      <origin xyz="${xyz}"/>
    </joint>
    <link name="${name}"><xacro:box_inertia mass="0.001" x="0.02" y="0.02" z="0.02"/></link>
    <gazebo reference="${joint}"><preserveFixedJoint>true</preserveFixedJoint></gazebo>
  </xacro:macro>
</robot>
