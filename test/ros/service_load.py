"""Four clients that call the services at once."""

from concurrent.futures import ThreadPoolExecutor

from builders import CAN
from clutter_planner.msg import Status
from clutter_planner.srv import GetCaptureRegion

from clutter_planner import load_scene
from clutter_planner.ros.client import Client
from clutter_planner.ros.common.threads import on_spinner, wait_for
from clutter_planner.ros.conversions.scenes import shape_message


def hammer(namespace, calls):
    """How many got the right answer: of ten calls, two plans, two refusals and six capture regions."""
    scene = load_scene("can")
    request = GetCaptureRegion.Request(shape=shape_message(CAN))

    def one_client(number):
        with Client(namespace) as client:
            regions = client.node.create_client(GetCaptureRegion, "get_capture_region")
            assert wait_for(regions.service_is_ready, 20)

            def is_answered(call):
                if call % 5 == 0:
                    return client.plan("can", scene=scene, seed=number * calls + call).ok
                if call % 5 == 1:
                    return client.plan("nothing", scene=scene).status == "BAD_REQUEST"
                return on_spinner(client.node, lambda: regions.call_async(request)).result(60).status.code == Status.OK

            return sum(map(is_answered, range(calls // 4)))

    with ThreadPoolExecutor(4) as pool:
        return sum(pool.map(one_client, range(4)))
