# How fast does the tea cool?
problem:
  type: control
  time: {end: 30}
  states:
    T: {initial: 90, rate: -k*(T - 20)}
  parameters:
    k: {min: 0}
  fit: cooling.csv
