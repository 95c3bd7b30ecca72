from clutter_planner.msg import Status
from clutter_planner.srv import PlanRetrieve

from clutter_planner.cli.arguments import make_parser
from clutter_planner.cli.retrieve import plan_options


def test_a_least_success_of_zero_goes_from_the_command_to_the_planner(rig):
    heard = []

    def answer(request, response):
        heard.append(request.options)
        response.status.code = Status.NO_PLAN
        return response

    rig.node.create_service(PlanRetrieve, "plan_retrieve", answer)
    for words, given in ((["--min-success", "0"], ["min_success"]), ([], [])):
        options = plan_options(make_parser().parse_args(["retrieve", "can", *words]))
        assert rig.client.plan("can", **options).status == "NO_PLAN"
        assert (heard[-1].min_success, heard[-1].given) == (0, given)


def test_the_missing_plan_of_a_failed_request_is_refused(rig):
    result = rig.client.execute(None)
    assert result.status == "BAD_REQUEST" and "must be a Plan" in result.reason
