// A beam in millimetres: [-70, 70] x [0, 40] x [-10, 10]. It rests on a line at each end, and
// a strip presses on its top. Cells have the given size between the planes x = z and x = 0.
DefineConstant[size = 1];
half = 70; depth = 40; width = 20; punch = 2;
band = 3; coarse = Max(8, size); growth = 0.5;

x[] = {-half, half, half, punch, -punch, -half};
y[] = {0, 0, depth, depth, depth, depth};
For i In {1:6}
  Point(i) = {x[i - 1], y[i - 1], -width / 2};
EndFor
For i In {1:6}
  Line(i) = {i, i % 6 + 1};
EndFor
Curve Loop(1) = {1:6};
Plane Surface(1) = {1};
made[] = Extrude {0, 0, width} { Surface{1}; };

Field[1] = MathEval;
Field[1].F = Sprintf("Min(%g, %g + %g * Max(0, Abs(x - z / 2) - Abs(z / 2) - %g))", coarse, size, growth, band);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

e = 1e-3;
Physical Curve("pin", 1) = Curve In BoundingBox{-half - e, -e, -width, -half + e, e, width};
Physical Curve("roller", 2) = Curve In BoundingBox{half - e, -e, -width, half + e, e, width};
Physical Surface("load", 3) = {made[5]};
Physical Volume("beam", 4) = {made[1]};
