from clutter_planner.ros.client import Client

with Client(namespace="") as client:
    client.wait_until_ready()
    result = client.retrieve("can", on_feedback=print)  # client.cancel() stops it, from any thread
    print(result.ok, result.status, result.reason)
