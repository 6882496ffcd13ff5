"""The federate's process. It lives as long as the run holds its standard input open."""

import math
import os
import queue
import signal
import sys
import threading
import time
from typing import IO

from cosim.realtime.federation.messages import (
    FAREWELL_SECONDS,
    Advance,
    Answer,
    Flush,
    Membership,
    PipeMessage,
    read,
    write,
)

# What HELICS gives for a publication that is no number: its marks of an invalid double and an invalid integer.
_NO_NUMBER = (-1e49, -(2.0**63))


def _main() -> None:
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # HELICS logs to standard output
    # A service manager sends this to every process at once, and the run has yet to publish its safe values.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    import helics

    orders: queue.SimpleQueue[PipeMessage | None] = queue.SimpleQueue()
    threading.Thread(target=_read_orders, args=(orders,), daemon=True).start()
    if isinstance(membership := orders.get(), Membership):
        write(answers, Answer())
        try:
            _take_part(membership, orders, answers)
        except helics.HelicsException as error:
            write(answers, Answer(failure=f"HELICS failed: {error}"))


def _read_orders(orders: "queue.SimpleQueue[PipeMessage | None]") -> None:
    for order in read(sys.stdin.buffer):
        orders.put(order)
    orders.put(None)
    # The run is over or dead, and HELICS may be stuck.
    time.sleep(FAREWELL_SECONDS)
    os._exit(0)


def _take_part(membership: Membership, orders: "queue.SimpleQueue[PipeMessage | None]", answers: IO[bytes]) -> None:
    import helics

    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, membership.core)
    helics.helicsFederateInfoSetCoreInitString(info, membership.core_options)
    # Otherwise a peer's publication would be granted a time before the one asked for.
    helics.helicsFederateInfoSetFlagOption(info, helics.HELICS_FLAG_UNINTERRUPTIBLE, True)
    federate = helics.helicsCreateValueFederate(membership.name, info)
    write(answers, Answer())
    outlets = [federate.register_global_publication(key, "double", unit) for key, unit in membership.publications]
    inlets = [federate.register_subscription(key, unit) for key, unit in membership.subscriptions]
    federate.enter_executing_mode()
    sources = [inlet.option[helics.HELICS_HANDLE_OPTION_CONNECTIONS] for inlet in inlets]
    write(answers, Answer(unmatched=[index for index, count in enumerate(sources) if not count]))
    granted = 0.0
    while isinstance(order := orders.get(), Advance | Flush):
        if isinstance(order, Flush):
            # This query keeps its place behind the publications, on its way through the broker to every federate.
            query = helics.helicsCreateQuery("root", "global_flush")
            reply = helics.helicsQueryExecute(query, federate)
            flushed = isinstance(reply, dict) and "error" not in reply
            write(answers, Answer(flushed=flushed, failure="" if flushed else "the broker did not take them"))
            continue
        if order.t > granted:
            granted = federate.request_time(order.t)
        news = [_number(inlet.double) if inlet.is_updated() else None for inlet in inlets]
        if granted >= helics.HELICS_TIME_MAXTIME:
            write(answers, Answer(failure="it has ended"))
            break
        write(answers, Answer(news=news))
        for outlet, value in zip(outlets, order.values, strict=True):
            helics.helicsPublicationPublishDouble(outlet, value)
    federate.disconnect()


def _number(value: float) -> float:
    return math.nan if value in _NO_NUMBER else value


if __name__ == "__main__":
    _main()
    os._exit(0)  # the library's own clean-up waits for a broker that may be gone
