cmake_minimum_required(VERSION 3.20)
project(clutter_planner)

set(MESSAGE_DEPENDENCIES action_msgs geometry_msgs sensor_msgs shape_msgs std_msgs trajectory_msgs)
foreach(package ament_cmake ament_cmake_python rosidl_default_generators ${MESSAGE_DEPENDENCIES})
  find_package(${package} REQUIRED)
endforeach()

include(scripts/interfaces.cmake)
rosidl_generate_interfaces(${PROJECT_NAME} ${INTERFACES} DEPENDENCIES ${MESSAGE_DEPENDENCIES})

# The generator has already installed a Python package of this name, so the source goes in beside its msg, srv
# and action modules, and ours replaces its empty __init__.py.
set(PACKAGE_DIR ${PYTHON_INSTALL_DIR}/${PROJECT_NAME})
install(DIRECTORY ${PROJECT_NAME}/ DESTINATION ${PACKAGE_DIR} PATTERN __pycache__ EXCLUDE PATTERN "*.pyc" EXCLUDE)
install(DIRECTORY config launch urdf DESTINATION share/${PROJECT_NAME})
install(DIRECTORY examples/scenes examples/regrasps examples/robots DESTINATION share/${PROJECT_NAME}/examples)

foreach(NODE perception uncertainty capture_region_server rearrangement_planner executor diagnostics viewer barrett_bridge simulator)
  configure_file(scripts/node.in nodes/${NODE} @ONLY)
  install(PROGRAMS ${PROJECT_BINARY_DIR}/nodes/${NODE} DESTINATION lib/${PROJECT_NAME})
endforeach()
install(PROGRAMS scripts/clutter-planner DESTINATION bin)
install(PROGRAMS examples/ros/retrieve_node.py examples/ros/measure_noise.py DESTINATION lib/${PROJECT_NAME})

ament_export_dependencies(rosidl_default_runtime)
ament_package()
