// Winkler's L-shaped panel, in millimetres: 500 x 500 without its lower right quarter.
// Cells have the given size in a band that holds a cohesive crack whose length is five of them.
// The band rises from the inner corner, levels off to the left, and widens on its way, so that it
// does not choose the crack's path. Cells are coarse at the load, so that it starts no damage.
DefineConstant[size = 2];
side = 500; corner = 250; load = 480;
band = 9 * size; rise = 12; bend = 80; spread = 0.04; clear = 20;
coarse = Max(20, size); growth = 0.25;

x[] = {0, corner, corner, load, side, side, 0};
y[] = {0, 0, corner, corner, corner, side, side};
For i In {1:7}
  Point(i) = {x[i - 1], y[i - 1], 0};
EndFor
For i In {1:7}
  Line(i) = {i, i % 7 + 1};
EndFor
Curve Loop(1) = {1:7};
Plane Surface(1) = {1};

// The way from the corner, and the distances beside the band and beyond its ends.
way = Sprintf("Max(%g - x, 0)", corner);
beside = Sprintf(StrCat("Abs(y - %g - %g * (1 - Exp(-", way, " / %g))) - %g * ", way, " - %g"),
                 corner, rise, bend, spread, band);
beyond = Sprintf("Max(%g - x, x - %g)", clear, corner + band / 2);
Field[1] = MathEval;
Field[1].F = Sprintf(StrCat("%g + %g * Sqrt(Max(", beside, ", 0)^2 + Max(", beyond, ", 0)^2)"),
                     size, growth);
Background Field = 1;
Mesh.MeshSizeMax = coarse;
Mesh.MeshSizeExtendFromBoundary = 0;

Physical Curve("foot", 1) = {1};
Physical Point("load", 2) = {4};
Physical Surface("panel", 3) = {1};
