"""Faults, put into the counts of a horizontal. Each takes its samples, the S wave's index and the rate."""

import numpy as np


def _motion(samples):
    return samples - np.median(samples)


def clipped(samples, s, rate):
    limit = 0.5 * np.abs(_motion(samples)[s - rate : s + 10 * rate]).max()
    return np.median(samples) + np.clip(_motion(samples), -limit, limit)


def softly_clipped(samples, s, rate):
    limit = 0.25 * np.abs(_motion(samples)[s - rate : s + 10 * rate]).max()
    return np.median(samples) + limit * np.tanh(_motion(samples) / limit)


def spiked(samples, s, rate):
    changed = samples.astype(float)
    changed[s + 2 * rate] += 2 * np.abs(_motion(samples)).max()
    return changed


def stepped(samples, s, rate):
    return samples + 2 * np.abs(_motion(samples)).max() * (np.arange(len(samples)) > s + 2 * rate)


def with_gap(samples, s, rate):
    return np.where(np.abs(np.arange(len(samples)) - s - 1.5 * rate) < rate / 2, np.nan, samples)


def filled_with_zeros(samples, s, rate):
    return np.nan_to_num(with_gap(samples, s, rate))


def filled_by_a_line(samples, s, rate):
    is_there = np.isfinite(with_gap(samples, s, rate))
    return np.interp(np.arange(len(samples)), np.flatnonzero(is_there), samples[is_there])


def dead(samples, s, rate):
    return np.median(samples) + np.random.default_rng(0).normal(0, 1, len(samples))


def late(samples, s, rate):
    return np.where(np.arange(len(samples)) < s + rate, np.nan, samples)


def cut_short(samples, s, rate):
    return np.where(np.arange(len(samples)) > s + rate, np.nan, samples)


def with_second_event(delay_s, size):
    def fault(samples, s, rate):
        return samples + size * np.pad(_motion(samples), (delay_s * rate, 0))[: len(samples)]

    return fault


# Each with its reason, and whether it is in all components.
FAULTS = {
    "clipped at half its peak": (clipped, "clipped", False),
    "softly clipped at a quarter": (softly_clipped, "clipped", False),
    "a spike of twice the peak": (spiked, "spike", False),
    "a step of twice the peak": (stepped, "spike", False),
    "a gap of 1 s": (with_gap, "gap", False),
    "that gap, filled with zeros": (filled_with_zeros, "gap", False),
    "that gap, filled by a line": (filled_by_a_line, "gap", False),
    "a dead component": (dead, "dead_channel", False),
    "a start 1 s after S": (late, "late_trigger", True),
    "an end 1 s after S": (cut_short, "ends_early", True),
}


def with_fault(stream, fault, s_time, in_all=False):
    """A copy in whole counts, parted at its gaps. The fault is in the first channel, or in all."""
    changed = stream.copy().sort()
    for trace in changed if in_all else changed[:1]:
        rate = round(trace.stats.sampling_rate)
        samples = fault(trace.data, round((s_time - trace.stats.starttime) * rate), rate)
        trace.data = np.ma.masked_array(
            np.nan_to_num(samples).round().astype(np.int32), np.isnan(samples)
        )
    return changed.split()
