# Groups of three give to a common pot, and dislike unequal pay (Fehr and Schmidt, 1999).
# Simulated with glow = 1, envy = 0.8 and guilt = 0.4.
columns: {round: group, player: seat}
by: all
decisions: gift
parameters: [glow, envy, guilt]
define:
  pay: endowment - gift + 0.5 * sum(gift)
  behind: others_mean(max(pay - own(pay), 0))
  ahead: others_mean(max(own(pay) - pay, 0))
utility: pay + glow * match * gift - gift^2 / 2 - envy * behind - guilt * ahead
instruments: [1, match, endowment - others_mean(endowment), others_mean(match)]
