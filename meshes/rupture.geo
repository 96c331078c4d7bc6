// A strip of 40 × 12 for a crack along its axis. Its columns have the width h. Its rows have that
// height within 8h of the axis, and grow by a fifth each from there to the edges.
DefineConstant[size = 0.1];
h = size; L = 40; H = 6; band = 8 * h; growth = 1.2;
rows = Ceil(Log(1 + (H - band) / h * (1 - 1 / growth)) / Log(growth));
y[] = {-H, -band, band, H};
For i In {0:3}
  Point(1 + i) = {0, y[i], 0}; Point(5 + i) = {L, y[i], 0}; Line(1 + i) = {1 + i, 5 + i};
EndFor
For i In {0:2}
  Line(5 + i) = {1 + i, 2 + i}; Line(8 + i) = {5 + i, 6 + i};
  Curve Loop(1 + i) = {1 + i, 8 + i, -(2 + i), -(5 + i)}; Plane Surface(1 + i) = {1 + i};
EndFor
Transfinite Curve{1:4} = Round(L / h) + 1;
Transfinite Curve{6, 9} = 17;
Transfinite Curve{-5, -8, 7, 10} = rows + 1 Using Progression growth;
Transfinite Surface{1:3};
Recombine Surface{1:3};
Physical Surface("strip") = {1:3};
