// The half-notched beam of Grégoire, Rojas-Solano and Pijaudier-Cabot (2013), in millimetres:
// 175 x 50 on a span of 125, with a slit 25 deep at mid-span, x = 0.
// Cells have the given size in a band that holds a cohesive crack whose length is five of them.
// They are coarse at the supports and the load, so that these points start no damage.
DefineConstant[size = 0.5];
half = 87.5; span = 125; depth = 50; notch = 25; gap = 0.01;
band = 8 * size; clear = 5; coarse = Max(5, size); growth = 0.25;

x[] = {-half, -span / 2, -gap, 0, gap, span / 2, half, half, 0, -half};
y[] = {0, 0, 0, notch, 0, 0, 0, depth, depth, depth};
For i In {1:10}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:10}
  Line(i) = {i, i % 10 + 1};
EndFor
Curve Loop(1) = {1:10};
Plane Surface(1) = {1};

Field[1] = Box;
Field[1].XMin = -band; Field[1].XMax = band;
Field[1].YMin = notch - band / 2; Field[1].YMax = depth - clear;
Field[1].ZMin = -1; Field[1].ZMax = 1;
Field[1].VIn = size; Field[1].VOut = coarse; Field[1].Thickness = (coarse - size) / growth;
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Point("pin", 1) = {2};
Physical Point("roller", 2) = {6};
Physical Point("load", 3) = {9};
Physical Curve("notch", 4) = {3, 4};
Physical Surface("beam", 5) = {1};
