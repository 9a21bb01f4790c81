import math
from concurrent.futures import ThreadPoolExecutor

import pytest
from kombu import Connection

from labsite.jobs.broker import Transport


@pytest.fixture
def connect(tmp_path):
    return lambda: Connection(transport=Transport, transport_options={"folder": tmp_path})


def send(connect, numbers, queue="trials"):
    with connect() as broker:
        producer = broker.Producer(routing_key=queue)
        for number in numbers:
            producer.publish(number)


def take_all(connect):
    with connect() as broker:
        calls = iter(lambda: broker.default_channel.basic_get("trials", no_ack=True), None)
        return [call.payload for call in calls]


def test_calls_come_in_order_and_from_their_own_queue(connect):
    assert take_all(connect) == []
    send(connect, [7], "training")
    send(connect, range(20))
    assert take_all(connect) == list(range(20))


def test_of_many_senders_and_takers_each_call_is_taken_once(connect, tmp_path):
    def send_then_take(first):
        send(connect, range(first, first + 100))
        return take_all(connect)

    with ThreadPoolExecutor(4) as threads:
        taken = [n for some in threads.map(send_then_take, range(0, 400, 100)) for n in some]
    assert sorted(taken) == list(range(400))
    assert [path.name for path in tmp_path.rglob("*")] == ["trials"]


def test_a_call_that_a_power_cut_left_empty_is_passed_over(connect, tmp_path):
    send(connect, [1, 2])
    min((tmp_path / "trials").iterdir()).write_bytes(b"")
    assert take_all(connect) == [2]


def test_a_call_that_was_never_acknowledged_comes_back(connect):
    send(connect, [1])
    with connect() as broker:
        assert broker.default_channel.basic_get("trials").payload == 1
    assert take_all(connect) == [1]


def test_an_empty_queue_does_not_keep_celery_waiting(connect):
    with connect() as broker, pytest.raises(TimeoutError):
        broker.drain_events(timeout=math.inf)
