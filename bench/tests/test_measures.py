"""The arithmetic behind every figure: exact answers, recall, and time at equal recall."""

import unittest

import numpy as np

from annkbench.curves import at_recall, sweep
from annkbench.datasets import Dataset, under
from annkbench.engines import Knob
from annkbench.timing import Point
from annkbench.vectors import distances, nearest

EFFORTS = Knob("effort", [2**step for step in range(12)])


def ideal(settings):
    """An index whose misses halve when its time doubles."""
    effort = int(settings["effort"])
    return Point(settings, 1 - 1 / effort, effort, effort)


class Measures(unittest.TestCase):
    def test_a_shortlist_keeps_the_nearest_rows_under_l1_and_for_bits(self):
        rows = np.random.default_rng(0).standard_cauchy((600, 40)).astype(np.float32)
        for metric in ("l1", "hamming", "jaccard"):
            data = under(metric, "tails", rows[5:], rows[:5])
            for query, truth in zip(data.queries, data.truth, strict=True):
                every = distances(data.base, query, metric)
                self.assertEqual(every[truth].tolist(), np.sort(every)[: len(truth)].tolist())

    def test_each_metric_ranks_in_its_own_way(self):
        base = np.array([[1, 0.5], [0.1, 0], [9, 9]], np.float32)
        query = np.array([[1, 0]], np.float32)
        for metric, order in (("l2", [0, 1, 2]), ("cosine", [1, 0, 2]), ("ip", [2, 0, 1])):
            self.assertEqual(nearest(base, query, metric).tolist(), [order])

    def test_recall_counts_ties_but_not_repeats_or_missing_rows(self):
        base, query = np.array([[1], [2], [-2], [3]], np.float32), np.zeros((1, 1), np.float32)
        data = Dataset("line", "l2", base, query, nearest(base, query, "l2"))
        answers = [[0, 1], [0, 2], [0, 3], [0, 0], [0], []]
        self.assertEqual([data.recall(0, ids, 2) for ids in answers], [1, 1, 0.5, 0.5, 0.5, 0])

    def test_a_sweep_brackets_each_target_closely_and_stops(self):
        efforts = [point.mean for point in sweep(ideal, EFFORTS, [0.95, 0.99])]
        self.assertLessEqual({16, 32, 64, 128}, set(efforts))
        self.assertLessEqual(max(efforts), 256)
        self.assertLess(len(efforts), 8)

    def test_interpolation_finds_the_ideal_time(self):
        curve = sweep(ideal, EFFORTS, [0.95, 0.99])
        self.assertAlmostEqual(at_recall(curve, 0.95), 20, delta=0.1)
        self.assertAlmostEqual(at_recall(curve, 0.99), 100, delta=1)
        self.assertIsNone(at_recall(curve, 0.9999))

    def test_a_sweep_ends_where_attempts_give_up(self):
        curve = sweep(lambda s: ideal(s) if int(s["effort"]) <= 8 else None, EFFORTS, [0.95])
        self.assertEqual(curve[-1].mean, 8)
