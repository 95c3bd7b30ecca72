<?xml version="1.0"?>
<!-- The 7-joint Barrett WAM, from its Denavit-Hartenberg table. A hand mounts on wam_flange. -->
<robot xmlns:xacro="http://www.ros.org/wiki/xacro">
  <xacro:macro name="wam_joint" params="n parent xyz roll lower upper velocity effort">
    <joint name="wam_joint_${n}" type="revolute">
      <parent link="${parent}"/>
      <child link="wam_link_${n}"/>
      <origin xyz="${xyz}" rpy="${roll} 0 0"/>
      <axis xyz="0 0 1"/>
      <limit lower="${lower}" upper="${upper}" velocity="${velocity}" effort="${effort}"/>
    </joint>
  </xacro:macro>

  <xacro:macro name="wam" params="parent">
    <joint name="wam_mount" type="fixed">
      <parent link="${parent}"/>
      <child link="wam_base"/>
    </joint>
    <link name="wam_base">
      <xacro:box_inertia mass="9.97" x="0.36" y="0.28" z="0.16" xyz="-0.04 0 0.08"/>
      <xacro:solid xyz="-0.04 0 0.08" material="dark"><box size="0.36 0.28 0.16"/></xacro:solid>
    </link>

    <xacro:wam_joint n="1" parent="wam_base" xyz="0 0 0.346" roll="0"
                     lower="-2.6" upper="2.6" velocity="0.75" effort="60"/>
    <link name="wam_link_1">
      <xacro:box_inertia mass="10.768" x="0.28" y="0.348" z="0.275" xyz="0 0 -0.0485"/>
      <xacro:solid xyz="0 0 -0.167"><cylinder radius="0.14" length="0.036"/></xacro:solid>
      <xacro:solid xyz="0 0.125 -0.09"><box size="0.1 0.04 0.14"/></xacro:solid>
      <xacro:solid xyz="0 -0.125 -0.09"><box size="0.1 0.04 0.14"/></xacro:solid>
      <!-- A folded arm lays its hand between these two drums. -->
      <xacro:solid xyz="0 0.139 0" rpy="${pi / 2} 0 0" material="blue"><cylinder radius="0.089" length="0.07"/></xacro:solid>
      <xacro:solid xyz="0 -0.139 0" rpy="${pi / 2} 0 0" material="blue"><cylinder radius="0.089" length="0.07"/></xacro:solid>
    </link>

    <xacro:wam_joint n="2" parent="wam_link_1" xyz="0 0 0" roll="${-pi / 2}"
                     lower="-2.0" upper="2.0" velocity="0.75" effort="60"/>
    <link name="wam_link_2">
      <xacro:box_inertia mass="3.875" x="0.16" y="0.16" z="0.16"/>
      <xacro:solid><cylinder radius="0.05" length="0.208"/></xacro:solid>
    </link>

    <xacro:wam_joint n="3" parent="wam_link_2" xyz="0 0 0" roll="${pi / 2}"
                     lower="-2.8" upper="2.8" velocity="2.0" effort="45"/>
    <link name="wam_link_3">
      <xacro:box_inertia mass="1.802" x="0.09" y="0.09" z="0.5" xyz="0 0 0.3"/>
      <xacro:solid xyz="0 0 0.29"><cylinder radius="0.045" length="0.52"/></xacro:solid>
      <xacro:solid xyz="0.045 0 0.55" rpy="${pi / 2} 0 0" material="blue">
        <cylinder radius="0.048" length="0.096"/>
      </xacro:solid>
    </link>

    <xacro:wam_joint n="4" parent="wam_link_3" xyz="0.045 0 0.55" roll="${-pi / 2}"
                     lower="-0.9" upper="3.1" velocity="2.0" effort="30"/>
    <link name="wam_link_4">
      <xacro:box_inertia mass="2.4" x="0.1" y="0.26" z="0.1" xyz="-0.04 -0.13 0"/>
      <xacro:solid xyz="-0.045 -0.14 0" rpy="${pi / 2} 0 0"><cylinder radius="0.045" length="0.26"/></xacro:solid>
      <xacro:solid xyz="-0.045 -0.17 0" rpy="${pi / 2} 0 0"><cylinder radius="0.056" length="0.08"/></xacro:solid>
    </link>

    <xacro:wam_joint n="5" parent="wam_link_4" xyz="-0.045 -0.3 0" roll="${pi / 2}"
                     lower="-4.76" upper="1.24" velocity="2.5" effort="10"/>
    <link name="wam_link_5">
      <xacro:box_inertia mass="0.124" x="0.08" y="0.08" z="0.06" xyz="0 0 -0.02"/>
    </link>

    <xacro:wam_joint n="6" parent="wam_link_5" xyz="0 0 0" roll="${-pi / 2}"
                     lower="-1.6" upper="1.6" velocity="2.5" effort="10"/>
    <link name="wam_link_6">
      <xacro:box_inertia mass="0.418" x="0.08" y="0.08" z="0.08" xyz="0 -0.015 0"/>
    </link>

    <!-- The wrist is a ball about the point where its three axes meet, so one link can carry it all. -->
    <xacro:wam_joint n="7" parent="wam_link_6" xyz="0 0 0" roll="${pi / 2}"
                     lower="-3.0" upper="3.0" velocity="2.5" effort="10"/>
    <link name="wam_link_7">
      <xacro:box_inertia mass="0.069" x="0.08" y="0.08" z="0.02" xyz="0 0 0.05"/>
      <xacro:solid material="blue"><sphere radius="0.06"/></xacro:solid>
      <xacro:solid xyz="0 0 0.05"><cylinder radius="0.044" length="0.02"/></xacro:solid>
    </link>

    <xacro:frame name="wam_flange" joint="wam_flange_joint" parent="wam_link_7" xyz="0 0 0.06"/>
  </xacro:macro>
</robot>
