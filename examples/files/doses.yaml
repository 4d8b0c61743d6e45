# Two oral doses of one drug, fitted together.
problem:
  type: control
  parameters:
    dose: 0
    ka: {min: 0.5}  # absorption is known to be quick
    ke: {min: 0}
    volume: {min: 0}
    noise: {min: 0}
  states:
    gut: {initial: dose, rate: -ka*gut}
    blood: {initial: 0, rate: ka*gut - ke*blood}
  definitions:
    level: blood/volume
  scenarios:
    low:
      parameters: {dose: 50}
      fit: {file: doses.csv, where: {dose: 50}, level: {scale: log, sigma: noise}}
    high:
      parameters: {dose: 200}
      fit: {file: doses.csv, where: {dose: 200}, level: {scale: log, sigma: noise}}
solver: {seed: 1}
