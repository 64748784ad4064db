# Each default that changed after this release matters here. The file starts with the newest term,
# has gaps, is in Windows-1252, and lacks some prizes; many efforts are 0; the links have weights.
columns: {round: term, player: pupil}
decisions: effort
by: all
parameters: [taste, gain, peer, habit]
utility: >
  effort * (taste + gain * prize + peer * neighbours_mean(effort) + habit * lag(others_mean(effort)))
  - effort^2 / 2
where: year > 1
format: {missing: drop_rows}
half_life: 10
estimators: [structural, iv, cols, cfgls, bagging]
noise: {iterations: 1}
bootstrap: {replicates: 30}
