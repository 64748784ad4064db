# Pupils choose how long to study, and are drawn toward their friends. One cross-section.
# Simulated with base = 2, b_ability = 1 and peers = 0.4.
columns: {player: pupil}
network: {player: pupil, neighbour: friend}
by: all
decisions: hours
parameters: [base, b_ability, peers]
utility: hours * (base + b_ability * ability + peers * neighbours_mean(hours)) - hours^2 / 2
