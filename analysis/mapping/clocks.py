"""Put each file on the trial's clock."""

from dataclasses import replace

from analysis.mapping.draft import Draft, Source
from analysis.mapping.spec import ChannelRule
from analysis.recording import Recording, Stream


def on_trial_clock(recording: Recording, file: int, draft: Draft) -> Recording:
    """The recording with the mapping's rate where it has none, and shifted by its offset."""
    said = draft.mapping.file(file)
    offset_s = said.offset_s
    streams = []
    for stream in recording.streams:
        if stream.rate_hz is None and stream.stamps_s is None and stream.samples:
            if said.rate_hz is None:
                _ask_rate(draft, file, stream)
            else:
                draft.note(f"The rate of '{stream.name}' was given as {said.rate_hz:g} Hz.")
            stream = replace(stream, rate_hz=said.rate_hz)
        stamps_s = None if stream.stamps_s is None else stream.stamps_s + offset_s
        streams.append(replace(stream, start_s=stream.start_s + offset_s, stamps_s=stamps_s))
    if offset_s:
        draft.note(f"The times of file {file + 1} were shifted by {offset_s:+g} s.")
    return replace(
        recording,
        streams=tuple(streams),
        events=tuple(
            replace(
                event,
                time_s=event.time_s + offset_s,
                known_at_s=None if event.known_at_s is None else event.known_at_s + offset_s,
            )
            for event in recording.events
        ),
        stages=tuple(
            replace(stage, start_s=stage.start_s + offset_s, end_s=stage.end_s + offset_s)
            for stage in recording.stages
        ),
        plates=tuple(replace(p, start_s=p.start_s + offset_s) for p in recording.plates),
    )


def _ask_rate(draft: Draft, file: int, stream: Stream) -> None:
    if not any(question.file == file for question in draft.questions):
        draft.ask(
            "rate",
            "The file does not say its sampling rate. How many samples a second were recorded?",
            [Source(file, stream, channel, ChannelRule()) for channel in stream.channels[:4]],
        )
