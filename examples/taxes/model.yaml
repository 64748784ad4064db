# States set their cigarette tax with an eye on the others'. The data is not included: see
# ../README.md.
columns: {round: year, time: year, player: state}
define: {real: tax / cpi}
decisions: real
parameters: [base, {name: peers, min: 0, max: 0.9}]
utility: real * (base + peers * others_mean(real) + 0.5 * (year - 1990)) - real^2 / 2
