// A block with a weak layer, in metres: [-0.5, 5] x [-1, 1] mm, weak for |y| < 0.015 mm.
// Rows of cells have the given size in the layer, and grow away from it.
DefineConstant[size = 7.5e-6];
left = -0.5e-3; right = 5e-3; height = 1e-3; layer = 0.015e-3; growth = 1.08;

levels[] = {-height, -layer, 0, layer, height};
For i In {0:4}
  Point(10 + i) = {left, levels[i], 0}; Point(20 + i) = {right, levels[i], 0};
  Line(30 + i) = {10 + i, 20 + i};
EndFor
For i In {0:3}
  Line(10 + i) = {10 + i, 11 + i}; Line(20 + i) = {20 + i, 21 + i};
  Curve Loop(1 + i) = {30 + i, 20 + i, -(31 + i), -(10 + i)}; Plane Surface(1 + i) = {1 + i};
EndFor

rows = Floor(Log(1 + (growth - 1) * (height - layer) / size) / Log(growth));
Transfinite Curve{30:34} = Round((right - left) / size) + 1;
Transfinite Curve{11, 12, 21, 22} = Max(Round(layer / size), 1) + 1;
Transfinite Curve{13, 23} = rows + 1 Using Progression growth;
Transfinite Curve{10, 20} = rows + 1 Using Progression 1 / growth;
Transfinite Surface{1, 2} Left;
Transfinite Surface{3, 4} Right;

Physical Curve("pushed", 1) = {12, 13};
Physical Curve("held", 2) = {10, 11};
Physical Curve("bottom", 3) = {30};
Physical Surface("layer", 4) = {2, 3};
Physical Surface("bulk", 5) = {1, 4};
