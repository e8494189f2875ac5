import numpy as np
import pytest
from scipy.special import softmax

from mes.foreign import GUARDS, Lesson, Seen


class World:
    """Gaussian clouds in 6 dimensions: classes 0 to 2 are native, 3 is the known outlier, 4 is unseen."""

    centres = 6 * np.eye(6)[:5]

    def draw(self, classes, count, seed):
        rng = np.random.default_rng(seed)
        y = rng.choice(classes, count)
        return self.centres[y] + rng.normal(size=(count, 6)), y

    def observe(self, x):
        distances = ((np.nan_to_num(x)[:, None] - self.centres[:3]) ** 2).sum(axis=2)
        return Seen(x, distances.argmin(axis=1), softmax(-distances / 8, axis=1))

    def seen(self, classes, count=1000):
        return self.observe(self.draw(classes, count, 99)[0])

    def lesson(self, count=360):
        x, y = self.draw([0, 1, 2], count, 0)
        outliers = self.observe(self.draw([3], 90, 1)[0])
        return Lesson(self.observe(x), y, np.ones(count), None, outliers, None, self.observe, 3, 0)

    def fit(self, spec, lesson=None):
        guard = GUARDS.build(spec)
        guard.fit(lesson or self.lesson())
        return guard


@pytest.fixture(scope="session")
def world():
    return World()
