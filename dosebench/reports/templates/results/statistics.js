// The statistics of results/statistics.py. A browser test holds the two to the same figures.

const sum = values => values.reduce((total, value) => total + value, 0);
const mean = values => sum(values) / values.length;
const least = values => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = values => values.reduce((a, b) => Math.max(a, b), -Infinity);
const geometricMean = values => Math.exp(mean(values.map(Math.log)));

function sampleOf(values) {
  const n = values.length, centre = least(values) === most(values) ? values[0] : mean(values);
  return {n, mean: centre, sd: n > 1 ? Math.sqrt(sum(values.map(value => (value - centre) ** 2)) / (n - 1)) : null};
}

// With t = √ν tan θ, Student's density is proportional to cos(θ)^(ν - 1). Simpson's rule integrates it, in a variable
// that crowds its points towards θ = π/2, where the integrand is not smooth.
function tailArea(angle, freedom) {
  const steps = 400, span = Math.sqrt(Math.PI / 2 - angle);
  let total = 0;
  for (let step = 1; step <= steps; step++) {
    const root = span * step / steps;
    total += (step === steps ? 1 : step % 2 ? 4 : 2) * 2 * root * Math.sin(root * root) ** (freedom - 1);
  }
  return total * span / steps / 3;
}

// The chance of a t further from 0 than this one. Past 2,000 degrees of freedom, the distribution hardly changes.
function bothTails(t, freedom) {
  const degrees = Math.min(freedom, 2000);
  return tailArea(Math.atan(Math.abs(t) / Math.sqrt(degrees)), degrees) / tailArea(0, degrees);
}

const criticalValues = new Map();

function criticalT(freedom) {
  if (!criticalValues.has(freedom)) {
    let low = 1.9, high = 13;
    while (high - low > 1e-6) {
      const middle = (low + high) / 2;
      if (bothTails(middle, freedom) > 0.05) low = middle; else high = middle;
    }
    criticalValues.set(freedom, low);
  }
  return criticalValues.get(freedom);
}

function pDifferent(sample) {
  if (sample.sd === null || sample.mean === 0) return 1;
  return sample.sd === 0 ? 0 : bothTails(sample.mean * Math.sqrt(sample.n) / sample.sd, sample.n - 1);
}

// At 95%, for the mean of independent samples' means, with Welch and Satterthwaite's degrees of freedom.
function intervalOfMean(samples) {
  if (samples.some(sample => sample.sd === null)) return null;
  const centre = mean(samples.map(sample => sample.mean));
  const variances = samples.map(sample => sample.sd ** 2 / sample.n), total = sum(variances);
  if (!total) return [centre, centre];
  const freedom = 1 / sum(variances.map((variance, index) => (variance / total) ** 2 / (samples[index].n - 1)));
  const half = criticalT(freedom) * Math.sqrt(total) / samples.length;
  return [centre - half, centre + half];
}

function holm(pValues) {
  const adjusted = [], order = pValues.map((_, index) => index).sort((a, b) => pValues[a] - pValues[b]);
  let running = 0;
  order.forEach((index, rank) => {
    running = Math.max(running, Math.min(1, (pValues.length - rank) * pValues[index]));
    adjusted[index] = running;
  });
  return adjusted;
}
