"""What a Wi-Fi card knows of its neighbours."""

from shadow_price_nav.errors import ShadowPriceError
from shadow_price_nav.radio.station_dump import parse_station_dump
from shadow_price_nav.robot.programs import RefusalError, run


def read_signals(interface: str) -> dict[str, int]:
    """Ask `iw`. Raises ShadowPriceError if it is missing, fails or hangs."""
    try:
        return parse_station_dump(run("iw", "dev", interface, "station", "dump"))
    except RefusalError as error:
        raise ShadowPriceError(f"{error}, for {interface}; give one that `iw dev` lists") from None
