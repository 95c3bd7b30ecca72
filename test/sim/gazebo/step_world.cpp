// Steps an SDF world in Gazebo's physics engine, and prints where each model's first link ends up.
// usage: step_world PLUGIN WORLD SECONDS
#include <iostream>

#include <ignition/physics/ForwardStep.hh>
#include <ignition/physics/FrameSemantics.hh>
#include <ignition/physics/GetEntities.hh>
#include <ignition/physics/RequestEngine.hh>
#include <ignition/physics/sdf/ConstructWorld.hh>
#include <ignition/plugin/Loader.hh>
#include <sdf/Physics.hh>
#include <sdf/Root.hh>
#include <sdf/World.hh>

namespace physics = ignition::physics;
using Features = physics::FeatureList<physics::ForwardStep, physics::GetEntities, physics::LinkFrameSemantics,
                                      physics::sdf::ConstructSdfWorld>;

int main(int, char **arguments) {
  sdf::Root root;
  const auto errors = root.Load(arguments[2]);
  for (const auto &error : errors) std::cerr << error << "\n";
  if (!errors.empty()) return 1;

  ignition::plugin::Loader loader;
  loader.LoadLib(arguments[1]);
  auto engine = physics::RequestEngine3d<Features>::From(loader.Instantiate("ignition::physics::dartsim::Plugin"));
  auto world = engine->ConstructWorld(*root.WorldByIndex(0));

  const double step = root.WorldByIndex(0)->PhysicsDefault()->MaxStepSize();
  physics::ForwardStep::Output output;
  physics::ForwardStep::State state;
  physics::ForwardStep::Input input;
  input.Get<std::chrono::steady_clock::duration>() = std::chrono::microseconds(std::lround(step * 1e6));
  for (double time = 0; time < std::stod(arguments[3]); time += step) world->Step(output, state, input);

  for (std::size_t index = 0; index < world->GetModelCount(); ++index) {
    const auto pose = world->GetModel(index)->GetLink(0)->FrameDataRelativeToWorld().pose;
    std::cout << "pose " << world->GetModel(index)->GetName() << " " << pose.translation().transpose() << " "
              << std::atan2(pose(1, 0), pose(0, 0)) << " " << pose(2, 2) << "\n";
  }
}
