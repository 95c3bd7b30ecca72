# The generated C++ files spend their time on the same few headers, which this has them read only once.
function(share_headers)
  set(prefix ${PROJECT_NAME}__rosidl_typesupport)
  set_target_properties(${prefix}_c ${prefix}_cpp ${prefix}_fastrtps_c ${prefix}_fastrtps_cpp
                        PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)
  # These files do not compile as one.
  target_precompile_headers(${prefix}_introspection_cpp PRIVATE <algorithm> <array> <memory> <string> <vector>)
endfunction()
if(NOT DEFINED ENV{ROS_DISTRO})  # A sourced ROS may have other generators.
  cmake_language(DEFER CALL share_headers)
endif()
