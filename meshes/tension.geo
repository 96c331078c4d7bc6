// The notched square of Miehe et al. (2010), in millimetres: [-0.5, 0.5] x [-0.5, 0.5], with a
// narrow notch from the left edge to the centre. Cells have the given size along the crack.
DefineConstant[size = 0.002];
half = 0.5; gap = 0.001; band = 0.008; coarse = Max(0.04, size); growth = 0.3;

Point(1) = {-half, -half, 0}; Point(2) = {half, -half, 0};
Point(3) = {half, half, 0}; Point(4) = {-half, half, 0};
Point(5) = {-half, gap, 0}; Point(6) = {0, 0, 0}; Point(7) = {-half, -gap, 0};
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

Field[1] = Box;
Field[1].XMin = -band; Field[1].XMax = half; Field[1].YMin = -band; Field[1].YMax = band;
Field[1].ZMin = -1; Field[1].ZMax = 1;
Field[1].VIn = size; Field[1].VOut = coarse; Field[1].Thickness = (coarse - size) / growth;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("bottom", 1) = {1};
Physical Curve("top", 2) = {3};
Physical Curve("notch", 3) = {5, 6};
Physical Surface("plate", 4) = {1};
