"""The hard workloads are what their names say, and their answers are graded rightly."""

import unittest

import numpy as np

from annkbench.hard import samples, workloads
from annkbench.hard.grading import Truth
from annkbench.hard.samples import Sample
from annkbench.vectors import distances, nearest


def cloud(metric="l2"):
    points = np.random.default_rng(0).standard_normal((1350, 16), np.float32)
    return Sample(metric, points[:1200], points[1200:])


def group_sizes(sample, radius):
    return [int((distances(sample.rows, row, "l2") < radius).sum()) for row in sample.rows]


class Hard(unittest.TestCase):
    def test_twins_are_distinct_and_as_many_as_asked(self):
        twelve = samples.twins(cloud(), 12, samples.LAST_DIGITS)
        self.assertEqual(len(np.unique(twelve.rows, axis=0)), 1200)
        self.assertEqual(set(group_sizes(twelve, 0.01)), {12})
        sizes = group_sizes(samples.twins(cloud(), None, samples.LAST_DIGITS), 0.01)
        self.assertEqual((min(sizes), max(sizes)), (1, 120))

    def test_a_lacking_subject_is_not_in_the_table(self):
        sample = samples.lacking(cloud())
        self.assertEqual(len(sample.rows), 800)
        self.assertGreater(min(distances(sample.rows, q, "l2").min() for q in sample.queries), 0)

    def test_truth_agrees_with_exact_search_under_each_metric(self):
        for metric in ("l2", "cosine", "ip"):
            sample = cloud(metric)
            truth, ids = Truth(sample), nearest(sample.rows, sample.queries, metric)
            for query in (0, 149):
                self.assertEqual(truth.recall(query, ids[query, :10].tolist(), 10, 100), 1)
                self.assertEqual(truth.recall(query, ids[query, 3:13].tolist(), 10, 100), 0.7)

    def test_truth_counts_ties_and_filters_but_not_repeats(self):
        rows = np.array([[1], [2], [-2], [3], [0.5]], np.float32)
        truth = Truth(Sample("l2", rows, np.zeros((1, 1), np.float32)))
        answers = [[0, 1], [0, 2], [0, 3], [0, 0], []]
        self.assertEqual([truth.recall(0, ids, 2, 4) for ids in answers], [1, 1, 0.5, 0.5, 0])
        self.assertEqual(truth.recall(0, [0, 1], 2, 100), 0.5)

    def test_workloads_have_distinct_names_and_are_chosen_by_kind_or_pattern(self):
        names = [workload.name for workload in workloads.catalogue()]
        self.assertEqual(len(set(names)), len(names))
        chosen = [workload.name for workload in workloads.matching(["drift", "plain/t*"])]
        self.assertEqual(chosen, ["plain/text", "drift/sift"])
