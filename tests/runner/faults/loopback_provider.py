"""The "cloud" of the autoscaler's test. Ray's monitor imports this, and starts nodes through it."""

from ray._private import utils
from ray._private.node import Node
from ray.autoscaler._private.fake_multi_node.node_provider import FakeMultiNodeProvider


class LoopbackProvider(FakeMultiNodeProvider):
    def __init__(self, *arguments):
        Node.start_log_monitor = lambda self: None
        utils.get_dashboard_dependency_error = ImportError
        super().__init__(*arguments)
