"""The serial driver against firmware on a pseudo-terminal."""

import os

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from devices.drivers import DriverError
from devices.drivers.serial_frames import FrameReader, SerialFrame, pack
from tests.support.agent_hardware import TREADMILL_WIRING, Firmware, crc16, device_frame
from tests.support.agent_server import has_ended, walk
from tests.support.servers import wait_until

PATIENT = "overrun_s = 30\nstale_s = 2\nlink_timeout_s = 30"
BELTS = {"left_speed_kmh": 0.8, "right_speed_kmh": 0.5}


@pytest.fixture
def firmware():
    made = Firmware()
    yield made
    made.close()


def serial(firmware, watchdog_s=2):
    return (
        f'name = "serial"\nport = "{firmware.port}"\nwatchdog_s = {watchdog_s}\n{TREADMILL_WIRING}'
    )


@pytest.fixture
def driver(configure, firmware):
    made = configure(serial(firmware)).station.driver
    made.open()
    made.write({})
    yield made
    made.close()


def test_the_documented_example_frame_is_what_is_sent():
    assert crc16(b"123456789") == 0x29B1
    assert (
        pack(SerialFrame(0, 7, 250, [1.5])).hex(" ") == "a5 5a 01 00 07 01 fa 00 00 00 c0 3f e6 8b"
    )


@given(
    noise=st.lists(
        st.binary(max_size=30) | st.just(b"\xa5\x5a\x01\x80\x00\x09"), min_size=5, max_size=5
    ),
    size=st.integers(1, 50),
)
def test_frames_are_found_among_noise_however_the_bytes_arrive(noise, size):
    damaged = bytearray(device_frame(99, [7.0]))
    damaged[9] ^= 0x10
    data = b"".join(junk + device_frame(i, [i, 0.5]) + damaged for i, junk in enumerate(noise))
    data += bytes(300)
    reader = FrameReader()
    found = [f for at in range(0, len(data), size) for f in reader.feed(data[at : at + size])]
    assert [frame.values for frame in found] == [(i, 0.5) for i in range(5)]


def test_values_are_scaled_on_their_way_out_and_in(driver, firmware):
    driver.write({"left_belt_command": 1.5, "right_belt_command": 2.0})
    wait_until(lambda: driver.read().values.get("left_belt_speed") == 1.5)
    assert firmware.outputs == [1500, 2000]
    assert driver.read().values["left_belt_current"] == pytest.approx(0.5, abs=0.05)


def test_a_repeated_or_echoed_frame_does_not_count_as_fresh(driver, firmware):
    wait_until(lambda: driver.read().values)
    firmware.sending = False
    wait_until(lambda: driver.read().age_s > 0.2)
    os.write(firmware.master, device_frame(firmware.sent, [9] * 6))
    os.write(firmware.master, device_frame(firmware.sent + 1, [9] * 6, flags=0))
    wait_until(lambda: driver.read().age_s > 0.4, timeout_s=5)
    assert driver.read().values["left_belt_speed"] == 0


def test_a_tripped_watchdog_is_reported_while_an_output_is_on(driver, firmware):
    driver.write({"left_belt_command": 1.0})
    wait_until(lambda: firmware.outputs[0])
    firmware.tripped = True
    with pytest.raises(DriverError, match="watchdog"):
        wait_until(lambda: not driver.read())


def test_an_unplugged_device_is_an_error(driver, firmware):
    firmware.close()
    with pytest.raises(DriverError, match="cable"):
        driver.write({"left_belt_command": 0.0})


def test_a_device_that_takes_nothing_never_makes_the_loop_wait(configure):
    master, slave = os.openpty()
    text = f'name = "serial"\nport = "{os.ttyname(slave)}"\nwatchdog_s = 0.05\n{TREADMILL_WIRING}'
    driver = configure(text).station.driver
    driver.open()
    with pytest.raises(DriverError, match="takes no commands"):
        wait_until(lambda: any(driver.write({}) for _ in range(1000)))
    driver.close()
    os.close(master)
    os.close(slave)


@pytest.mark.processes
def test_a_missing_port_ends_the_agent_with_the_reason(tmp_path, server, start_agent):
    driver = f'name = "serial"\nport = "{tmp_path}/none"\n{TREADMILL_WIRING}'
    agent = start_agent(server.port, driver=driver, safety="")
    assert agent.process.wait(60) == 1
    assert "cannot be opened" in agent.log
    assert "Traceback" not in agent.log


@pytest.mark.processes
class TestWithARealAgent:
    @pytest.fixture
    def running(self, server, start_agent, firmware):
        def run(safety=PATIENT):
            agent = start_agent(server.port, driver=serial(firmware), safety=safety)
            server.start(walk(600), settings=BELTS)
            server.frame(lambda frame: frame.awaiting_confirmation)
            assert server.hellos[0].needs_confirmation
            assert not np.any(firmware.commanded)
            agent.type("confirm")
            wait_until(lambda: firmware.outputs == [800, 500], "the belts")
            return agent

        return run

    def assert_ramped_down(self, firmware):
        wait_until(lambda: firmware.commanded[-1] == [0, 0], "the belts to stop")
        assert np.diff([left for left, _ in firmware.commanded]).min() == pytest.approx(-20)

    def test_a_dead_link_process_reaches_the_safe_state(self, running, firmware):
        agent = running()
        loop = agent.loop
        agent.link.kill()
        self.assert_ramped_down(firmware)
        wait_until(lambda: has_ended(loop), "the loop to end")

    def test_a_hung_link_process_reaches_the_safe_state(self, running, firmware, server):
        agent = running("overrun_s = 30\nstale_s = 2\nlink_timeout_s = 1.5")
        agent.link.suspend()
        self.assert_ramped_down(firmware)
        agent.link.resume()
        record = server.record()
        assert record.closing.fault.code == "link_process"
        assert not record.recording.simulated

    def test_the_watchdog_stops_the_hardware_when_the_agent_is_killed(self, running, firmware):
        agent = running()
        agent.loop.kill()
        wait_until(lambda: firmware.tripped, "the watchdog")
        assert (firmware.commanded[-1], firmware.outputs) == ([800, 500], [0, 0])
