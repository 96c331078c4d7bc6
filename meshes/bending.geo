// The notched beam of Miehe et al. (2010), in millimetres: [-4, 4] x [0, 2], with a V-notch 0.4 deep.
// It rests on a patch at each end, and a third presses on its top. Cells have the given size along
// the crack, and are small at the patches, whose widths set the beam's stiffness.
DefineConstant[size = 0.01];
half = 4; depth = 2; notch = 0.4; mouth = 0.2; foot = 0.1; punch = 0.24;
band = 0.06; coarse = Max(0.2, size); growth = 0.2;

x[] = {-half, foot - half, -mouth, 0, mouth, half - foot, half, half, punch, -punch, -half};
y[] = {0, 0, 0, notch, 0, 0, 0, depth, depth, depth, depth};
For i In {1:11}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:11}
  Line(i) = {i, i % 11 + 1};
EndFor
Curve Loop(1) = {1:11};
Plane Surface(1) = {1};

Field[1] = Box;
Field[1].XMin = -band; Field[1].XMax = band; Field[1].YMin = notch - band; Field[1].YMax = depth;
Field[1].ZMin = -1; Field[1].ZMax = 1;
Field[1].VIn = size; Field[1].VOut = coarse; Field[1].Thickness = (coarse - size) / growth;
Field[2] = Distance; Field[2].CurvesList = {1, 6};
Field[3] = MathEval; Field[3].F = Sprintf("%g + %g * F2", Max(foot / 2, size), growth);
Field[4] = Min; Field[4].FieldsList = {1, 3};
Background Field = 4;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("pin", 1) = {1};
Physical Curve("roller", 2) = {6};
Physical Curve("load", 3) = {9};
Physical Curve("notch", 4) = {3, 4};
Physical Surface("beam", 5) = {1};
