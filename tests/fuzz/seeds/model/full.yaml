columns: {round: [r], player: p, time: t, fixed: f, cluster: r}
decisions: [{name: x, min: 0, max: 9}, y]
constraints: ["20 - x - y >= 0"]
constants: {k: 1.5}
parameters: &all [{name: a, min: 0}, b]
restrictions: ["a + b <= 9"]
concave: true
utility: >
  x * (k * w + b * others_mean(y)) - a * x^2 - (y - w)^2
players: [{name: a, partners: [b], parameters: *all}]
noise: {structure: hc4, iterations: cv, ridge: 1.0e-4}
bootstrap: {replicates: 5, seed: 1, scheme: gaussian, weights: webb, keep: 2}
boosting: {shrinkage: 0.1, max_steps: 10}
forecast: {test_fraction: 0.2}
instruments: ["1", w]
estimators: [cols, bumping, correlated_cfgls, iv, match]
