// The mixed-mode beam of García-Álvarez, Gettu and Carol (2012), in millimetres: 250 x 80 on a span
// of 200, with a slit 20 deep at 50 to the left of mid-span, x = 0.
// Cells have the given size in a band that holds a cohesive crack whose length is five of them.
// The band leans towards the load, and widens, so that it does not choose the crack's path.
// Cells are coarse at the supports and the load, so that these points start no damage.
DefineConstant[size = 0.5];
half = 125; span = 200; depth = 80; notch = 20; offset = -50; gap = 0.01;
band = 8 * size; lean = 0.42; spread = 0.08; clear = 10; coarse = Max(8, size); growth = 0.3;

x[] = {-half, -span / 2, offset - gap, offset, offset + gap, span / 2, half, half, 0, -half};
y[] = {0, 0, 0, notch, 0, 0, 0, depth, depth, depth};
For i In {1:10}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:10}
  Line(i) = {i, i % 10 + 1};
EndFor
Curve Loop(1) = {1:10};
Plane Surface(1) = {1};

// The height above the notch's tip, and the distances beside the band and beyond its ends.
rise = Sprintf("Max(y - %g, 0)", notch);
beside = Sprintf(StrCat("Abs(x - (%g) - %g * ", rise, ") - %g * ", rise, " - %g"),
                 offset, lean, spread, band * Hypot(1, lean));
beyond = Sprintf("Max(%g - y, y - %g)", notch - band / 2, depth - clear);
Field[1] = MathEval;
Field[1].F = Sprintf(StrCat("%g + %g * Sqrt(Max(", beside, ", 0)^2 + Max(", beyond, ", 0)^2)"),
                     size, growth);
Background Field = 1;
Mesh.MeshSizeMax = coarse;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Point("pin", 1) = {2};
Physical Point("roller", 2) = {6};
Physical Point("load", 3) = {9};
Physical Curve("notch", 4) = {3, 4};
Physical Surface("beam", 5) = {1};
