<?xml version="1.0"?>
<!-- The BarrettHand BH8-280: four motors, eight joints. z points out of the palm. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <!-- A bar along y with round ends, 22 mm wide and 18 mm thick. -->
  <xacro:macro name="phalanx" params="length material">
    <xacro:solid rpy="0 ${pi / 2} 0" material="${material}"><cylinder radius="0.009" length="0.022"/></xacro:solid>
    <xacro:solid xyz="0 ${length / 2} 0" material="${material}"><box size="0.022 ${length} 0.018"/></xacro:solid>
    <xacro:solid xyz="0 ${length} 0" rpy="0 ${pi / 2} 0" material="${material}">
      <cylinder radius="0.009" length="0.022"/>
    </xacro:solid>
  </xacro:macro>

  <!-- The worm drive cannot be driven backwards, so the two paired fingers never overpower the single one.
       Joint friction stands in for it: a finger squeezes with effort - friction and gives way only to
       effort + friction. -->
  <xacro:macro name="barrett_finger" params="n parent grip_torque">
    <joint name="bhand_finger_${n}_joint" type="revolute">
      <parent link="${parent}"/>
      <child link="bhand_finger_${n}_inner"/>
      <origin xyz="0 0.05 0.0754"/>
      <axis xyz="1 0 0"/>
      <limit lower="0" upper="${radians(140)}" velocity="2.0" effort="${2 * grip_torque}"/>
      <dynamics friction="${grip_torque}" damping="0.05"/>
    </joint>
    <link name="bhand_finger_${n}_inner">
      <xacro:box_inertia mass="0.062" x="0.022" y="0.07" z="0.018" xyz="0 0.035 0"/>
      <xacro:phalanx length="0.06994" material="metal"/>
    </link>
    <joint name="bhand_finger_${n}_tip_joint" type="revolute">
      <parent link="bhand_finger_${n}_inner"/>
      <child link="bhand_finger_${n}_outer"/>
      <origin xyz="0 0.06994 0.003" rpy="${radians(42)} 0 0"/>
      <axis xyz="1 0 0"/>
      <limit lower="0" upper="${radians(48)}" velocity="2.0" effort="${grip_torque}"/>
      <mimic joint="bhand_finger_${n}_joint" multiplier="${1 / 3}"/>
    </joint>
    <link name="bhand_finger_${n}_outer">
      <xacro:box_inertia mass="0.042" x="0.022" y="0.058" z="0.018" xyz="0 0.029 0"/>
      <xacro:phalanx length="0.049" material="dark"/>
    </link>
  </xacro:macro>

  <xacro:macro name="barrett_spread" params="n side joint **coupling">
    <joint name="${joint}" type="revolute">
      <parent link="bhand_palm"/>
      <child link="bhand_spread_${n}"/>
      <origin xyz="${0.025 * side} 0 0" rpy="0 0 ${pi}"/>
      <axis xyz="0 0 ${side}"/>
      <limit lower="0" upper="${pi}" velocity="2.0" effort="5"/>
      <xacro:insert_block name="coupling"/>
    </joint>
    <link name="bhand_spread_${n}">
      <xacro:box_inertia mass="0.141" x="0.022" y="0.07" z="0.04" xyz="0 0.025 0.06"/>
      <xacro:solid xyz="0 0.03 0.06"><box size="0.022 0.06 0.04"/></xacro:solid>
    </link>
  </xacro:macro>

  <xacro:macro name="barrett_hand" params="parent grip_torque">
    <joint name="bhand_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="bhand_palm"/>
    </joint>
    <gazebo reference="bhand_mount"><preserveFixedJoint>true</preserveFixedJoint></gazebo>
    <link name="bhand_palm">
      <xacro:box_inertia mass="0.506" x="0.09" y="0.1" z="0.08" xyz="0 0.005 0.04"/>
      <xacro:solid xyz="0 0 0.04" material="dark"><cylinder radius="0.045" length="0.08"/></xacro:solid>
      <xacro:solid xyz="0 0.0475 0.06"><box size="0.03 0.035 0.04"/></xacro:solid>
    </link>

    <xacro:barrett_spread n="1" side="-1" joint="bhand_spread_joint"><none/></xacro:barrett_spread>
    <xacro:barrett_spread n="2" side="1" joint="bhand_spread_2_joint">
      <coupled><mimic joint="bhand_spread_joint" multiplier="1"/></coupled>
    </xacro:barrett_spread>
    <xacro:barrett_finger n="1" parent="bhand_spread_1" grip_torque="${grip_torque}"/>
    <xacro:barrett_finger n="2" parent="bhand_spread_2" grip_torque="${grip_torque}"/>
    <xacro:barrett_finger n="3" parent="bhand_palm" grip_torque="${grip_torque}"/>

    <xacro:frame name="bhand_grasp" joint="bhand_grasp_joint" parent="bhand_palm" xyz="0 0 0.12"/>
  </xacro:macro>
</robot>
