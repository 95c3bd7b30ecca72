"""Real node processes in a namespace of their own, and a client to talk to them."""

import itertools
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import Trigger

from clutter_planner.ros.client import Client
from clutter_planner.ros.common.threads import on_spinner, wait_for
from clutter_planner.ros.launch.graph import make_graph
from clutter_planner.ros.launch.launcher import node_command, stop

START_TIME = 300
HASTE = 3
_numbers = itertools.count()


class Rig:
    def __init__(self, folder):
        self.folder = folder
        self.namespace = f"/cell_{os.getpid()}_{next(_numbers)}"
        self.processes = {}
        self.client = Client(self.namespace)
        self.node = self.client.node

    def __enter__(self):
        return self

    def __exit__(self, *_):
        stop(list(self.processes.values()))
        self.client.close()
        for name in self.processes:
            print(f"--- {name}\n{self.log(name)}")

    def start(self, *names, scene="shelf", sim_time=True, wait=True, **parameters):
        """Each keyword is a node's name, with its parameters. The simulator is the one that takes faults."""
        graph = make_graph("simulator", {"namespace": self.namespace, "scene": scene, "use_sim_time": str(sim_time)})
        parameters["simulator"] = {"real_time_factor": HASTE, "camera_rate": 1} | parameters.get("simulator", {})
        # Perception is no faster for a faster clock.
        parameters["executor"] = {"max_beliefs_age": 5 * HASTE} | parameters.get("executor", {})
        parameters["rearrangement_planner"] = {"goto_planner": "builtin"} | parameters.get("rearrangement_planner", {})
        commands = {
            spec.name: node_command(graph, replace(spec, parameters=spec.parameters | parameters.get(spec.name, {})))
            for spec in graph.nodes
            if spec.name in names or not names
        }
        if "simulator" in commands:
            commands["simulator"][1:4] = [Path(__file__).with_name("faulty_simulator.py")]
        self.run(commands, wait=wait)

    def run(self, commands, environment=None, wait=True):
        for name, command in commands.items():
            with (self.folder / f"{name}.log").open("w") as log:
                self.processes[name] = subprocess.Popen(
                    command, stdout=log, stderr=log, env=os.environ | (environment or {})
                )
        for name in commands if wait else ():
            wait_for(lambda n=name: "Ready" in self.log(n) or self.processes[n].poll() is not None, START_TIME)
            assert "Ready" in self.log(name), self.log(name)

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def service(self, service_type, name):
        client = self.node.create_client(service_type, name)
        assert wait_for(client.service_is_ready, 20)

        def call(request=None, timeout=60):
            return on_spinner(self.node, lambda: client.call_async(request or service_type.Request())).result(timeout)

        return call

    def trigger(self, name):
        return self.service(Trigger, f"simulator/{name}")().message

    def listen(self, message_type, topic, qos=qos_profile_sensor_data):
        heard = []
        self.node.create_subscription(message_type, topic, heard.append, qos)
        return heard

    def publisher(self, message_type, topic, qos=1):
        publisher = self.node.create_publisher(message_type, topic, qos)
        assert wait_for(publisher.get_subscription_count, 20)
        return publisher


def processes_of(namespace):
    found = []
    for path in Path("/proc").glob("[0-9]*/cmdline"):
        try:
            found += [path.parent.name] * (f"__ns:={namespace}\0".encode() in path.read_bytes())
        except OSError:
            continue
    return found


@contextmanager
def launched(launcher, launch, rig, *arguments):
    own = [sys.executable, "-m", "clutter_planner", "launch", launch]
    words = ["ros2", "launch", "clutter_planner", f"{launch}.launch.py"] if launcher == "ros2" else own
    with (rig.folder / "launch.log").open("w") as log:
        process = subprocess.Popen(
            [*words, f"namespace:={rig.namespace}", *arguments], stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)  # As a terminal does for Ctrl-C.
        process.wait(30)
        print(rig.log("launch"))
