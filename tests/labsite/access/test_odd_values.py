"""Values that Python takes and a database does not, in every field of every route."""

import pytest

from labsite.api.urls import router
from tests.support.expectations import expectations
from tests.support.furnished import furnish
from tests.support.inspection import Visitors

pytestmark = pytest.mark.servers

ODD_TEXTS = ["a\x00b", "9" * 30, "nan", "0001-01-01T00:00:00+14:00", "9999-12-31"]
ODD_JSON = ["a\x00b", "\ud800", 10**30, "nan", [10**30], {"a\x00": 1}, None]


@pytest.mark.timeout(900)
def test_no_odd_value_causes_a_server_error(world):
    routes = expectations(furnish(world, world.north, world.clinician))
    visitors = Visitors({"clinician": world.clinician, "coordinator": world.coordinator})
    filters = {
        f"api:{name}-list": getattr(getattr(view, "filterset_class", None), "base_filters", {})
        for _, view, name in router.registry
    }
    filters["audit:entries"] = ["actor", "subject", "since", "until", "before"]
    faults = []
    for route in routes:
        if not isinstance(route.data, dict) or not route.who.allowed:
            continue
        who, reading = route.who.allowed[-1], route.method == "GET"
        names = [*route.data, *(filters.pop(route.name, ()) if reading else ())]
        for name in names:
            for value in ODD_JSON if route.in_api and not reading else ODD_TEXTS:
                answer = visitors.send(who, route.method, route.path, route.data | {name: value})
                if answer.status >= 500:
                    faults.append(f"{route} {name}={value!a}: {answer.response.exc_info[1]!a}")
        if route.args and isinstance(route.args[0], int) and not route.in_api:
            path = route.path.replace(str(route.args[0]), "9" * 30, 1)
            if visitors.send(who, route.method, path, route.data).status != 404:
                faults.append(f"{route} with a huge id")
    assert not faults, "\n".join(faults)
