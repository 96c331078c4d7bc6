// The plate of Borden et al. (2012), in metres: 100 x 40 mm, with a 50 mm slit from the left edge.
// Squares of about the given size are cut along alternating diagonals.
// A crack breaks one row of cells, above the axis or below it. The upper half has two rows more than
// the lower, so that the mesh makes this choice, and not the solver's round-off.
DefineConstant[size = 0.25e-3];
length = 0.1; height = 0.02; slit = 0.05;

Point(1) = {slit, 0, 0}; Point(2) = {length, 0, 0};
Line(1) = {1, 2};

// Each half has a face of the slit to itself.
For half In {1:2}
  n = 10 * half; sign = 3 - 2 * half; y = sign * height;
  Point(n) = {0, 0, 0}; Point(n + 1) = {0, y, 0};
  Point(n + 2) = {slit, y, 0}; Point(n + 3) = {length, y, 0};
  Line(n) = {n, 1}; Line(n + 1) = {n + 1, n + 2}; Line(n + 2) = {n + 2, n + 3};
  Line(n + 3) = {n, n + 1}; Line(n + 4) = {1, n + 2}; Line(n + 5) = {2, n + 3};
  Curve Loop(n) = {n, n + 4, -(n + 1), -(n + 3)}; Plane Surface(n) = {n};
  Curve Loop(n + 1) = {1, n + 5, -(n + 2), -(n + 4)}; Plane Surface(n + 1) = {n + 1};
  Transfinite Curve{n, n + 1} = Round(slit / size) + 1;
  Transfinite Curve{1, n + 2} = Round((length - slit) / size) + 1;
  Transfinite Curve{n + 3 : n + 5} = Round(height / size) + 1 + sign;
  Transfinite Surface{n} = {n, 1, n + 2, n + 1} Alternate;
  Transfinite Surface{n + 1} = {1, 2, n + 3, n + 2} Alternate;
EndFor

Physical Curve("top", 1) = {11, 12};
Physical Curve("bottom", 2) = {21, 22};
Physical Curve("slit", 3) = {10, 20};
Physical Surface("plate", 4) = {10, 11, 20, 21};
