name: Morris-Lecar neuron
source: The form is that of Morris and Lecar (1981). The values are common ones for a homoclinic end, unchecked against a paper
variables:
  V: {initial: -60, min: -100, max: 100}
  w: {initial: 0, min: 0, max: 1}
parameters:
  I: {value: 0, range: [-20, 60]}
  phi: {value: 0.23, range: [0.1, 0.5]}
definitions:
  calcium: 4*(1 + tanh((V + 1.2)/18))/2*(V - 120)
  gate: (V - 12)/17.4
equations:
  V: (I - calcium - 8*w*(V + 84) - 2*(V + 60))/20
  w: phi*((1 + tanh(gate))/2 - w)*cosh(gate/2)
