"""Windows, uncertainties, peaks and faults, on series whose truth is known by construction."""

import numpy as np
import pytest
from scipy.fft import dct
from scipy.signal import butter, lfilter

from pipeline.errors import DataError
from pipeline.signals.inspection import examine
from pipeline.signals.measures.mean_error import cosine_powers, mean_uncertainty
from pipeline.signals.measures.spectrum import find_peaks
from pipeline.signals.readers.timebase import set_clocks, split_unit
from pipeline.signals.recording import Channel, Clock, Contents, Trace
from tests.signals.tows import PACE, RATE, TIME, red_noise, tow

pytestmark = pytest.mark.filterwarnings("error")


def analyse(channels, window=None, zero=None):
    traces = [
        Trace(*split_unit(header), values) for header, values in ({"Time [s]": TIME} | channels).items()
    ]
    return examine(set_clocks(Contents("test", traces)), None, window, zero, None)


def noise(size, seed=0):
    return np.random.default_rng(seed).normal(0, size, TIME.size)


def assert_fills(window, start, end, share=0.7):
    assert start - 0.05 <= window[0] < window[1] <= end + 0.05
    assert window[1] - window[0] > share * (end - start)


PROFILES = {
    "whole tow": ([0, 3, 5, 15, 17, 20], [0, 0, 1, 1, 0, 0], (5, 15)),
    "mostly rest": ([0, 12, 12.5, 15, 15.5, 20], [0, 0, 1, 1, 0, 0], (12.5, 15)),
    "stopped under way": ([0, 3, 5, 20], [0, 0, 1, 1], (5, 20)),
    "started under way": ([0, 6, 7, 20], [1, 1, 0, 0], (0, 6)),
    "with the slow return": (
        [0, 2, 2.5, 6, 6.5, 7, 7.2, 19, 19.2],
        [0, 0, 1, 1, 0, 0, -0.3, -0.3, 0],
        (2.5, 6),
    ),
}


@pytest.mark.parametrize("profile", PROFILES)
@pytest.mark.parametrize("guide", ["speed", "backward speed", "speed in volts", "force"])
def test_the_window_is_the_steady_stretch_and_the_zero_is_rest(profile, guide):
    times, paces, steady = PROFILES[profile]
    pace = np.interp(TIME, times, paces)
    running = noise(1) * (abs(pace) + 0.1)
    channel = {
        "speed": {"Speed [m/s]": 3 * pace + noise(0.01)},
        "backward speed": {"U [ft/s]": -3 * pace + noise(0.01)},
        "speed in volts": {"Speed [V]": 2 + 3 * pace + 0.01 * running},
        "force": {"Fx [N]": -50 + pace * abs(pace) * (20 + 6 * np.sin(50 * TIME)) + running},
    }[guide]
    analysis = analyse(channel)
    assert_fills(analysis.window, *steady)
    assert not pace[(analysis.zero[0] <= TIME) & (analysis.zero[1] > TIME)].any()


def test_speed_guides_the_window_when_there_is_one():
    analysis = analyse(tow())
    assert analysis.window_source == "found from 'Speed'"
    assert (analysis.hold, analysis.warnings) == (None, [])


def test_load_that_shifts_between_two_cells_does_not_end_the_window():
    shift = 15 * (TIME > 11) * PACE
    analysis = analyse(
        {"L [N]": 100 * PACE**2 + shift + noise(1), "R [N]": 100 * PACE**2 - shift + noise(1, 1)},
        (None, None),
    )
    assert analysis.window[1] > 14


@pytest.mark.parametrize("speed", [np.full(TIME.size, 0.114), np.where(TIME < 8, 0.114, 0.115)])
def test_a_record_that_is_steady_to_its_last_digit_is_used_whole(speed):
    analysis = analyse({"Speed [m/s]": speed})
    assert (analysis.window, analysis.zero, analysis.warnings) == ((0, 20), None, [])


@pytest.mark.parametrize(
    ("channel", "reason"),
    [
        ({"Speed [m/s]": noise(0.01)}, "never to have moved"),
        ({"Speed [m/s]": 0 * TIME}, "never to have moved"),
        ({"Speed [m/s]": np.interp(TIME, [3, 10, 17], [0, 3, 0]) + noise(0.01)}, "steadiest stretch"),
        ({"Drag [N]": np.maximum(TIME - 5, 0) ** 2 + noise(0.5)}, "steadiest stretch"),
    ],
)
def test_no_steady_stretch_is_refused_with_its_reason(channel, reason):
    with pytest.raises(DataError, match=f"no steady stretch.*{reason}.*--window"):
        analyse(channel)
    assert analyse(channel, (2, 4)).window == (2, 4)


def beats(seed, height):
    """A rig ringing at two close frequencies."""
    rng = np.random.default_rng(seed)
    frequency, phases = rng.uniform(1.5, 8), rng.uniform(0, 2 * np.pi, 2)
    pair = frequency + np.array([0, rng.uniform(0.03, 0.3)])
    return height / 2 * np.sin(2 * np.pi * pair * TIME[:, None] + phases).sum(axis=1) + noise(0.02, seed)


@pytest.mark.parametrize("height", [0.3, 2, 4])
def test_vibration_is_neither_drift_nor_a_start(height):
    for seed in range(15):
        analysis = analyse({"Drag [N]": 1 + beats(seed, height)})
        assert analysis.zero is None and len(analysis.warnings) == 1
        assert analysis.window[1] - analysis.window[0] > 15
        assert analysis.channels["Drag"].mean == pytest.approx(1, abs=0.01 * height)


def test_a_tow_that_shakes_by_more_than_its_load_is_still_found():
    analysis = analyse({"Drag [N]": PACE**2 * (1 + 3 * np.sin(60 * TIME)) + noise(0.02)})
    assert_fills(analysis.window, 4.5, 15.5)
    assert analysis.zero[1] < 3.2 and analysis.channels["Drag"].mean == pytest.approx(1, abs=0.02)


def test_a_slow_pulsation_is_no_transient():
    for phase in range(6):
        channels = tow() | {"Pc [Pa]": PACE**2 * (1000 + 200 * np.sin(9 * TIME + phase)) + noise(2)}
        assert analyse(channels, (6, 14)).hold is None


@pytest.mark.parametrize(
    "idle",
    [
        {"Side [N]": 0.003 * (TIME > 1) + noise(0.0003)},
        {"Side [mN]": 3 * (TIME > 1) + noise(0.3)},
        {"Side [N]": np.round(0.006 + 0.002 * (TIME < 18) + noise(0.0002), 3)},
        {"Side [N]": 0.0005 * TIME + noise(0.0003)},
    ],
)
@pytest.mark.parametrize("height", [0, 0.2])
def test_a_shift_in_an_idle_channel_is_no_start(idle, height):
    analysis = analyse({"Drag [N]": 2 + beats(1, height)} | idle)
    assert analysis.zero is None and "no clear start" in analysis.warnings[0]
    assert analysis.channels["Drag"].mean == pytest.approx(2, abs=0.003)


def test_two_levels_with_nothing_to_show_rest_give_a_window_but_no_zero():
    analysis = analyse({"Drag [N]": np.interp(TIME, [6, 7], [4, 9]) + noise(0.05)})
    assert analysis.zero is None and "two levels" in analysis.warnings[0]
    assert_fills(analysis.window, 7, 20)


@pytest.mark.parametrize(("shaking", "has_zero"), [(1, True), (0, False)])
def test_a_dead_weight_leaves_the_window_and_needs_quiet_for_a_zero(shaking, has_zero):
    lift = 200 + noise(0.02) + shaking * PACE * noise(1, 1)
    analysis = analyse({"Drag [N]": 5 * PACE**2 + noise(0.02, 2), "Lift [N]": lift})
    assert_fills(analysis.window, 5, 15)
    assert bool(analysis.zero) == has_zero


def test_a_given_zero_that_is_not_rest_is_doubted():
    assert "may not be rest: 'Speed' reads 3 m/s" in analyse(tow(), (8, 14), (5, 6)).warnings[0]
    assert "much the same" in analyse({"Drag [N]": 2 + noise(0.1)}, (8, 14), (0, 1)).warnings[0]


def test_a_cavity_that_starts_to_pulsate_is_no_start():
    assert analyse({"Drag [N]": 12 + (TIME > 6) * (0.6 + np.sin(55 * TIME)) + noise(0.05)}).zero is None


@pytest.mark.parametrize("window", [None, (9, 18)])
def test_a_zero_from_forces_that_read_far_from_zero_is_doubted(window):
    analysis = analyse({"Drag [N]": 12 + noise(0.3), "Lift [N]": 40 * (TIME > 6) + noise(0.3, 1)}, window)
    assert "no speed channel shows it, and 'Drag' reads 12 N there" in analysis.warnings[0]


def test_a_force_that_moves_at_rest_is_pointed_out():
    drag = np.interp(TIME, [0.5, 2], [0, 6]) + 10 * PACE**2 + noise(0.1)
    assert "'Drag' is unsteady there" in analyse({"Speed [m/s]": 4 * PACE, "Drag [N]": drag}).warnings[0]


def test_a_second_speed_is_pointed_out():
    speed = np.interp(TIME, [2, 3, 9, 10, 17, 18], [0, 2, 2, 3, 3, 0]) + noise(0.005)
    analysis = analyse({"Speed [m/s]": speed})
    assert_fills(analysis.window, 10, 17)
    assert "second steady speed" in analysis.warnings[0]


def test_a_window_includes_its_start_and_excludes_its_end():
    channels = tow()
    drag = analyse(channels, (5.1, 14.285), (0, 1)).channels["Drag"]
    samples = channels["Drag [V]"][1020:2857]
    assert drag.n == len(samples)
    assert (drag.mean, drag.std) == pytest.approx((samples.mean(), samples.std(ddof=1)), rel=1e-12)
    assert drag.zero == pytest.approx(channels["Drag [V]"][:RATE].mean(), rel=1e-12)


def test_doubtful_windows():
    assert_fills(analyse(tow(), (8, None)).window, 8, 15)
    assert "reaches beyond" in " ".join(analyse(tow(), (10, 30)).warnings)
    assert "overlaps rest" in " ".join(analyse(tow(), (0, 20)).warnings)
    with pytest.raises(DataError, match="lies outside the record, which runs from 0 to 20 s"):
        analyse(tow(), (30, 40))
    with pytest.raises(DataError, match="overlaps"):
        analyse(tow(), (6, 14), (0, 7))


def test_cosine_powers_are_those_of_scipys_transform():
    values = noise(1)[:101]
    np.testing.assert_allclose(cosine_powers(values), dct(values, norm="ortho")[1:] ** 2, atol=1e-12)


@pytest.mark.parametrize(("memory", "ripple"), [(0.01, 0), (10, 0), (50, 0), (10, 4)])
def test_intervals_hold_the_true_mean_90_to_98_percent_of_the_time(memory, ripple):
    rng, count = np.random.default_rng(1), 3000
    series = [red_noise(rng, count, memory) + ripple * np.sin(np.arange(count) / 3 + k) for k in range(400)]
    stated = np.array([mean_uncertainty(values) for values in series])
    assert 0.90 <= np.mean(np.abs(np.mean(series, axis=1)) <= 1.96 * stated) <= 0.98
    # The closed form for the mean of a long AR(1) series.
    a = np.exp(-1 / memory)
    assert np.median(stated) == pytest.approx(np.sqrt((1 + a) / (1 - a) / count), rel=0.15)


def peaks(values):
    return find_peaks(Channel("x", "", values, Clock(0, 1e-3)), (0, len(values) * 1e-3))


@pytest.mark.parametrize(("frequency", "seconds"), [(56, 1), (56, 20), (1.3, 8), (431, 2)])
def test_a_pulsation_is_found_within_one_percent(frequency, seconds):
    rng, time = np.random.default_rng(2), np.arange(1000 * seconds) / 1000
    wave = 2 * np.sin(2 * np.pi * frequency * time) + 0.7 * np.sin(4 * np.pi * frequency * time)
    found = peaks(1000 + wave + red_noise(rng, time.size, 5))
    assert found[0].frequency == pytest.approx(frequency, rel=0.01)


def test_a_pulsation_with_a_wandering_phase_and_lost_samples_is_found():
    rng = np.random.default_rng(3)
    phase = np.cumsum(2 * np.pi * 0.056 + rng.normal(0, 0.08, 20_000))
    values = np.where(rng.random(phase.size) < 0.05, np.nan, np.sin(phase) + rng.normal(0, 1, phase.size))
    assert peaks(values)[0].frequency == pytest.approx(56, rel=0.01)


@pytest.mark.parametrize("count", [300, 5000])
def test_no_peak_in_plain_noise(count):
    rng = np.random.default_rng(4)
    for _ in range(20):
        white = rng.standard_normal(count)
        filtered = lfilter(*butter(4, 0.1), rng.standard_normal(count + 500))[500:]
        for values in (white, red_noise(rng, count, 20), white.cumsum(), filtered, np.round(0.3 * white)):
            assert not peaks(values)
    assert not peaks(np.full(count, 0.1)) + peaks(np.arange(count) * 0.1)


def with_pressure(shape, seed=0):
    slow = 15 * red_noise(np.random.default_rng(seed), TIME.size, 8)
    return tow(seed) | {"Pc [Pa]": PACE**2 * (1000 * shape + slow) + noise(5, seed)}


def relaxing(seconds, size=0.3):
    return 1 - size * np.exp(-np.maximum(TIME - 5, 0) / seconds)


@pytest.mark.parametrize("shape", [relaxing(4), relaxing(15), relaxing(6, -0.3), 1 + 0.01 * TIME])
@pytest.mark.parametrize("window", [None, (6, 14)])
def test_a_slow_pressure_transient_is_flagged(shape, window):
    assert "has not settled: 'Pc'" in analyse(with_pressure(shape), window).hold


@pytest.mark.parametrize("has_rest", [True, False])
def test_the_atmosphere_does_not_hide_a_transient_in_an_absolute_pressure(has_rest):
    channels = with_pressure(relaxing(6))
    channels["Pc [Pa]"] = 102_000 - channels["Pc [Pa]"]
    part = slice(None) if has_rest else slice(5 * RATE, 15 * RATE)
    assert "falls" in analyse({header: values[part] for header, values in channels.items()}).hold


def test_a_quick_transient_moves_the_window_and_is_not_flagged():
    analysis = analyse(with_pressure(relaxing(0.6)))
    assert analysis.hold is None
    assert analysis.window[0] > 6.5
    assert analysis.channels["Pc"].mean == pytest.approx(1000, abs=4)


def test_a_settled_pressure_is_not_flagged():
    assert [analyse(with_pressure(1, seed)).hold for seed in range(20)] == [None] * 20


@pytest.mark.parametrize(
    ("values", "fault"),
    [
        (np.minimum(PACE + noise(0.1), 1.1), "is clipped: 1"),
        (np.round(np.maximum(-PACE + noise(0.1), -1.2), 3), "at its lowest value, -1.2 V"),
        (np.minimum(3 * PACE + noise(0.1), 1), "clipped or stuck"),
        (0 * TIME + 0.25, "is dead: it reads 0.25 V"),
        (np.nan * TIME, "is dead"),
        (np.where(TIME == 8, -9999, noise(1)), "jumps to -9999"),
        (np.where(TIME == 8, 7200, 12 + noise(1)), "jumps to 7200, which moves its mean from 1"),
        (np.where(TIME == 8, 9.9e37, noise(1)), "has gaps: 1 of"),
        (np.where((TIME >= 8) & (TIME < 9), np.nan, noise(1)), "has gaps: 200 of"),
    ],
)
def test_faulty_channels_are_reported(values, fault):
    (warning,) = analyse(tow() | {"Aux [V]": values}).warnings
    assert "'Aux'" in warning
    assert fault in warning


@pytest.mark.parametrize(
    "values", [np.round(noise(0.4)), np.round(np.sin(7 * TIME), 2), np.sin(20 * np.pi * TIME)]
)
def test_coarse_steps_and_clean_waves_are_not_clipping(values):
    assert analyse(tow() | {"Aux [V]": values}).warnings == []
