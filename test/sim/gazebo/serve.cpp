// Runs a world in a Gazebo Fortress server, with the joints servoed as by gz_ros2_control's position interface.
// usage: serve WORLD RATE GAIN
//
// The input starts with the number of joints, and for each its name, initial position, leader (an index, or -1) and
// multiplier; then the number of models and links to watch, and their names. After each step a line goes out with the
// time, the joints' positions and the watched poses, and a goal for each joint comes in.
#include <iostream>

#include <ignition/gazebo/EventManager.hh>
#include <ignition/gazebo/Events.hh>
#include <ignition/gazebo/Server.hh>
#include <ignition/gazebo/System.hh>
#include <ignition/gazebo/Util.hh>
#include <ignition/gazebo/components/Joint.hh>
#include <ignition/gazebo/components/JointPosition.hh>
#include <ignition/gazebo/components/JointPositionReset.hh>
#include <ignition/gazebo/components/JointVelocityCmd.hh>
#include <ignition/gazebo/components/Link.hh>
#include <ignition/gazebo/components/Model.hh>
#include <ignition/gazebo/components/Name.hh>

namespace sim = ignition::gazebo;
namespace parts = sim::components;

template <typename Value> Value next() {
  Value value{};
  std::cin >> value;
  return value;
}

template <typename... Kinds> sim::Entity named(const sim::EntityComponentManager &world, const std::string &name) {
  for (const auto entity : {world.EntityByComponents(Kinds(), parts::Name(name))...})
    if (entity != sim::kNullEntity) return entity;
  throw std::runtime_error("the world has no " + name);
}

class Servos : public sim::System, public sim::ISystemConfigure, public sim::ISystemPreUpdate {
 public:
  Servos(std::streambuf *output, double rate, double gain) : out(output), rate(rate), gain(gain) { out.precision(12); }

  void Configure(const sim::Entity &, const std::shared_ptr<const sdf::Element> &, sim::EntityComponentManager &world,
                 sim::EventManager &manager) override {
    events = &manager;
    for (int count = next<int>(); count > 0; --count) {
      const auto entity = named<parts::Joint>(world, next<std::string>());
      world.CreateComponent(entity, parts::JointPosition());
      world.CreateComponent(entity, parts::JointPositionReset({next<double>()}));
      joints.push_back({entity, next<int>(), next<double>()});
    }
    for (int count = next<int>(); count > 0; --count)
      watched.push_back(named<parts::Model, parts::Link>(world, next<std::string>()));
  }

  void PreUpdate(const sim::UpdateInfo &info, sim::EntityComponentManager &world) override {
    if (info.iterations < 2) return;  // The physics has not placed the joints yet.
    const auto position = [&](const Joint &joint) {
      return world.Component<parts::JointPosition>(joint.entity)->Data().at(0);
    };
    out << std::chrono::duration<double>(info.simTime - info.dt).count();
    for (const auto &joint : joints) out << ' ' << position(joint);
    for (const auto entity : watched) {
      const auto pose = sim::worldPose(entity, world);
      const auto &turn = pose.Rot();
      for (double value : {pose.X(), pose.Y(), pose.Z(), turn.X(), turn.Y(), turn.Z(), turn.W()}) out << ' ' << value;
    }
    out << std::endl;
    for (const auto &joint : joints) {
      const double goal = next<double>();
      if (!std::cin) return events->Emit<sim::events::Stop>();
      // A follower ignores its goal. The engine caps each joint's force at its effort limit.
      const double error = joint.leader < 0 ? gain * (goal - position(joint))
                                            : joint.multiplier * position(joints[joint.leader]) - position(joint);
      world.SetComponentData<parts::JointVelocityCmd>(joint.entity, {rate * error});
    }
  }

 private:
  struct Joint {
    sim::Entity entity;
    int leader;
    double multiplier;
  };
  std::ostream out;
  double rate, gain;
  sim::EventManager *events = nullptr;
  std::vector<Joint> joints;
  std::vector<sim::Entity> watched;
};

int main(int, char **arguments) {
  auto *output = std::cout.rdbuf(std::cerr.rdbuf());  // Keeps Gazebo's messages out of our lines.
  sim::ServerConfig config;
  config.SetSdfFile(arguments[1]);
  sim::Server server(config);
  server.SetUpdatePeriod(std::chrono::seconds(0));
  const auto servos = std::make_shared<Servos>(output, std::stod(arguments[2]), std::stod(arguments[3]));
  return server.AddSystem(servos).value_or(false) && server.Run(true, 0, false) ? 0 : 1;
}
