"""Small simulated logs, and requests to a server of the test's own."""

import http.client
import json
import math
import random
from urllib.parse import urlsplit

from openpyxl import Workbook

# Schiebe & Wetzel 1961, eq. 15: C_Q = π/(b·Fr⁴·σ⁴).
B = 15.8
HEADER = "run,origin,facility,shape,regime,chord [m],speed [m/s],sigma,C_Q,notes\n"
TUNNEL_HEADER = (
    *("Test #", "Origin", "Date", "Cavitator dia (mm)", "U (m/s)", "Q (SLPM)", "P_inf (kPa)", "P_c (kPa)"),
    *("Tw (C)", "Lc (mm)", "Dmax (mm)", "Closure", "Comments"),
)


def disk_row(run, sigma, times=1.0, notes=""):
    """A run whose air flow is `times` what the published law gives."""
    froude = 4 / math.sqrt(9.80665 * 0.02)
    flow = times * math.pi / (B * froude**4 * sigma**4)
    return f"{run},simulated,towing_tank,disk,trailing_vortex,0.02,4,{sigma},{flow:.8g},{notes}\n"


def disk_log(runs=8):
    """Alternate runs are 2 % high and low, so that the fit of an even number gives b itself."""
    return HEADER + "".join(disk_row(n, 0.05 + 0.005 * n, 1.02 ** (-1) ** n) for n in range(1, runs + 1))


def write_tunnel_workbook(path):
    """A disk campaign as tunnels log it: no facility, no shape, and SLPM with no reference temperature."""
    workbook, noise = Workbook(), random.Random(0)
    workbook.active.append(TUNNEL_HEADER)
    settings = [(d, u, q) for d in (10, 20) for u in (4, 6) for q in (2, 5, 10, 20, 40)]
    for number, (diameter, speed, flow) in enumerate(settings, 1):
        sigma = 0.3 * (flow * 400 / (diameter**2 * speed)) ** -0.25 * noise.gauss(1, 0.01)
        drag, drop = 0.82 * (1 + sigma), sigma * 998.3 * speed**2 / 2000
        length = diameter * math.sqrt(drag * math.log(1 / sigma)) / sigma * noise.gauss(1, 0.02)
        cavity = (round(length), round(diameter * math.sqrt(drag / sigma), 1), "TV" if flow > 5 else "RJ")
        workbook.active.append(
            (
                number,
                "simulated",
                "3/14/2026",
                diameter,
                speed,
                flow,
                105,
                round(105 - drop, 3),
                19.5,
                *cavity,
            )
        )
    workbook.save(path)
    return path


def fetch(server, path="", method="GET", body=None, headers=None):
    """`path` follows the token, unless it starts with a slash. A header given as None is left out."""
    address = urlsplit(server.address)
    usual = (
        {"Origin": f"http://{address.netloc}", "Content-Type": "application/json"} if method != "GET" else {}
    )
    sent = {name: value for name, value in (usual | (headers or {})).items() if value is not None}
    connection = http.client.HTTPConnection(address.hostname, address.port, timeout=120)
    try:
        connection.request(method, path if path.startswith("/") else address.path + path, body, sent)
        response = connection.getresponse()
        response.text = response.read().decode(errors="replace")
        return response
    finally:
        connection.close()


def post(server, path, **values):
    return fetch(server, f"api/{path}", "POST", json.dumps(values))


def ask(server, path, **values):
    response = post(server, path, **values)
    assert response.status == 200, response.text
    return json.loads(response.text)


def state_when(server, holds):
    """The first idle state of which `holds` is true. Fails once the server has had no news for a while."""
    version = -1
    while True:
        state = json.loads(fetch(server, f"api/state?after={version}").text)
        if state["number"] and not state["busy"] and holds(state):
            return state
        assert state["version"] != version or state["busy"], state
        version = state["version"]


def files_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}
