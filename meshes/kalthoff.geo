// The upper half of Kalthoff and Winkler's plate, in metres: 100 x 100 mm, with a 50 mm notch
// at y = 25 mm. Cells are unstructured, so that they favour no direction. They have the given
// size wherever a crack could go, and three times that behind the notch's tip.
DefineConstant[size = 0.3e-3];
side = 0.1; notch = 0.05; level = 0.025; gap = 1e-5;

Point(1) = {0, 0, 0}; Point(2) = {side, 0, 0}; Point(3) = {side, side, 0}; Point(4) = {0, side, 0};
Point(5) = {0, level + gap, 0}; Point(6) = {notch, level, 0}; Point(7) = {0, level - gap, 0};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Field[1] = Box;
Field[1].XMin = notch - 0.005; Field[1].XMax = side; Field[1].YMin = 0; Field[1].YMax = side;
Field[1].ZMin = -1; Field[1].ZMax = 1;
Field[1].VIn = size; Field[1].VOut = 3 * size; Field[1].Thickness = 0.01;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("symmetry", 1) = {1};
Physical Curve("impact", 2) = {7};
Physical Curve("notch", 3) = {5, 6};
Physical Surface("plate", 4) = {1};
