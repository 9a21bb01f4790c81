"""Real processes are killed and cut off in mid-run. The trial is compared with the seeded walk."""

from contextlib import closing

import psutil
import pytest

from tests.support.live_site import Viewer, scripted_agent
from tests.support.servers import wait_until
from tests.support.stations import (
    Cable,
    Console,
    assert_true_samples,
    dial_station,
    enrol_station,
    log_in_by_http,
    start_agent,
)

pytestmark = [pytest.mark.processes, pytest.mark.servers]


def walked(console, seconds):
    return console.frame(lambda frame: (frame["time_s"] or 0) > seconds, "the walk")["time_s"]


def test_a_killed_web_process_gets_every_sample_once_when_it_is_back(lab):
    station = enrol_station(lab)
    agent = start_agent(lab, station)
    with Console(lab, station) as console:
        run = console.start(durations_s=[5])
        walked(console, 1.5)
        lab.kill(lab.web)
        lab.web = lab.start_web()
        saved = console.saved(run)
    lab.kill(agent)
    assert saved["outcome"] == "completed"
    assert "link to the server was lost" in assert_true_samples(lab, saved["trial"], 5)


def test_a_cut_link_stops_the_rig_and_the_trial_says_so(lab):
    station = enrol_station(lab)
    with closing(Cable(lab)) as cable, Console(lab, station) as console:
        agent = start_agent(lab, station, cable.port, heartbeat_s=4)
        log = lab.folder / f"{len(lab.processes) - 1}-agent.log"
        run = console.start()
        cut_s = walked(console, 1)
        cable.cut()
        wait_until(lambda: not console.status["connected"], "the page to be told")
        wait_until(lambda: "State: fault" in log.read_text(), "the agent to stop by itself")
        cable.mend()
        saved = console.saved(run)
        assert console.frame()["fault"]["code"] == "heartbeat"
        assert console.command("reset")["accepted"]
        console.frame(lambda frame: frame["state"] == "idle")
    lab.kill(agent)
    assert saved["outcome"] == "fault"
    # A second beyond the cut: those samples were only ever in the spool.
    warnings = assert_true_samples(lab, saved["trial"], cut_s + 2, at_least_s=cut_s + 1)
    assert "interrupted at" in warnings
    assert "operator's page was silent" in warnings


def test_a_killed_agent_delivers_its_spool_when_it_is_restarted(lab):
    station = enrol_station(lab)
    agent = start_agent(lab, station)
    with Console(lab, station) as console:
        run = console.start()
        killed_s = walked(console, 2)
        lab.kill(agent)
        agent = start_agent(lab, station)
        saved = console.saved(run)
        assert console.frame()["run"] is None
    lab.kill(agent)
    assert saved["outcome"] == "interrupted"
    warnings = assert_true_samples(lab, saved["trial"], killed_s, at_least_s=killed_s - 0.5)
    assert "interrupted at" in warnings


def test_the_record_waits_on_the_station_while_the_file_store_is_out_of_reach(lab):
    station = enrol_station(lab)
    agent = start_agent(lab, station)
    files = lab.folder / "data" / "files"
    files.mkdir(exist_ok=True)
    with Console(lab, station) as console:
        console.frame()
        away = files.rename(files.with_name("away"))
        files.write_text("not a folder")
        run = console.start(durations_s=[2])
        ended = console.frame(lambda frame: frame["state"] == "idle")
        assert ended["health"]["backlog_chunks"] > 4
        wait_until(lambda: console.status["run"]["status"] == "receiving")
        files.unlink()
        away.rename(files)
        saved = console.saved(run)
        console.frame(lambda frame: frame["health"]["backlog_chunks"] == 0)
    lab.kill(agent)
    assert assert_true_samples(lab, saved["trial"], 2) == ""
    assert "N001" not in lab.logs()


def test_a_viewer_that_stops_reading_costs_the_server_no_memory(lab):
    client, web = log_in_by_http(lab), psutil.Process(lab.web.pid)
    station = enrol_station(lab, client=client)
    with (
        scripted_agent(lab, station) as agent,
        dial_station(lab, station, client) as reading_socket,
        dial_station(lab, station, client, max_queue=1) as stalled_socket,
    ):
        reading = Viewer(reading_socket)
        for viewer in (reading, Viewer(stalled_socket)):
            viewer.next("station")

        def stream(megabytes):
            for number in range(10 * megabytes):
                agent.show(clock_s=number, samples={"x" * 100_000: []})
                assert reading.next("frame")["clock_s"] == number
            return web.memory_info().rss / 2**20

        before_mb = stream(megabytes=10)
        # The bounded queue to Redis can hold 26 MB of these frames; a leak would keep all 200.
        assert stream(megabytes=200) - before_mb < 50


def test_a_revoked_agent_stops_and_ends_with_a_clear_error(lab):
    station = enrol_station(lab)
    agent = start_agent(lab, station)
    with Console(lab, station) as console:
        run = console.start()
        walked(console, 1.5)
        assert console.client.post(f"/stations/{station.id}/revoke/").is_redirect
        assert agent.wait(60) == 1
        assert console.saved(run)["outcome"] == "interrupted"
    assert "wrong or revoked" in lab.logs()
