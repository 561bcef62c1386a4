"""All that a network_node sets in the kernel for one interface."""

from shadow_price_nav.robot.queues import Queues
from shadow_price_nav.robot.routes import RouteTable


class Kernel:
    """What is set here can be told from anyone else's, and `clear` removes just that."""

    def __init__(self, interface: str, index: int, address: str) -> None:
        self.arguments = interface, str(index), address
        self.routes = RouteTable(interface, index)
        self.probe_routes = RouteTable(interface, index, is_for_probes=True)
        self.queues = Queues(interface, address)

    def clear(self) -> None:
        """Remove all that any network_node has set on this interface."""
        for part in self.routes, self.probe_routes, self.queues:
            part.withdraw()
