# Sets INTERFACES to the messages, services and actions under PROJECT_SOURCE_DIR, for rosidl_generate_interfaces.
#
# Distributions after Kilted have no geometry_msgs/Pose2D. There the interfaces are generated from copies that use a
# message of this package with the same name and fields.
set(patterns msg/*.msg srv/*.srv action/*.action)
list(TRANSFORM patterns PREPEND ${PROJECT_SOURCE_DIR}/)
if(NOT CMAKE_SCRIPT_MODE_FILE)
  set(notice_new_files CONFIGURE_DEPENDS)
endif()
file(GLOB INTERFACES ${notice_new_files} RELATIVE ${PROJECT_SOURCE_DIR} ${patterns})

if(NOT "msg/Pose2D.idl" IN_LIST geometry_msgs_IDL_FILES)
  set(copies ${PROJECT_BINARY_DIR}/interfaces)
  foreach(interface IN LISTS INTERFACES)
    set_property(DIRECTORY APPEND PROPERTY CMAKE_CONFIGURE_DEPENDS ${PROJECT_SOURCE_DIR}/${interface})
    file(READ ${PROJECT_SOURCE_DIR}/${interface} text)
    string(REPLACE geometry_msgs/Pose2D Pose2D text "${text}")
    file(CONFIGURE OUTPUT ${copies}/${interface} CONTENT "@text@" @ONLY)
  endforeach()
  file(CONFIGURE OUTPUT ${copies}/msg/Pose2D.msg
       CONTENT "# A pose in the plane: metres, and radians about z.\nfloat64 x\nfloat64 y\nfloat64 theta\n")
  list(APPEND INTERFACES msg/Pose2D.msg)
  list(TRANSFORM INTERFACES PREPEND ${copies}:)
endif()
