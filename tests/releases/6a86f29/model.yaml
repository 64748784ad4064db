# Pupils on a ring of friends choose their effort. The data is simulated with peer = 0.4, gain = 1.
columns: {round: term, time: term, player: pupil}
decisions: effort
by: all
parameters: [peer, gain, {name: taste, by: pupil}]
shock: omega
utility: effort * (taste + gain * prize + peer * neighbours_mean(effort) + omega * mood) - effort^2 / 2
estimators: [iv, cols, cfgls, bagging]
noise: {iterations: 1}
bootstrap: {replicates: 30}
