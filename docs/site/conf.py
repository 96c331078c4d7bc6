"""Sphinx's settings. build_site.py runs it, on the copy of the pages that staging.py makes."""

import fem_interfaces

project = html_title = "fem-interfaces"
release = fem_interfaces.__version__

extensions = ["myst_nb", "sphinx_copybutton", "mathml"]

# Only what GitHub renders too.
myst_enable_extensions = ["dollarmath", "html_image", "strikethrough"]
myst_dmath_allow_labels = False
myst_dmath_double_inline = True
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
smartquotes = False  # It would turn the two hyphens of a flag into a dash.
highlight_language = "none"
nb_execution_mode = "off"
nb_merge_streams = True

add_module_names = False
maximum_signature_line_length = 200
toc_object_entries = False

html_theme = "furo"
html_theme_options = {
    "top_of_page_buttons": [],
    "light_css_variables": {
        "color-brand-primary": "#0b5cad",
        "color-brand-content": "#0b5cad",
        "color-brand-visited": "#0b5cad",
    },
    "dark_css_variables": {
        "color-brand-primary": "#6cb4f5",
        "color-brand-content": "#6cb4f5",
        "color-brand-visited": "#6cb4f5",
    },
}
html_math_renderer = "mathml"
html_static_path = ["static"]
html_css_files = ["site.css"]
html_js_files = [("site.js", {"priority": 900})]
html_favicon = "static/icon.svg"
html_copy_source = False
html_show_copyright = False
html_use_index = False
html_domain_indices = False
html_scaled_image_link = False
copybutton_exclude = ".linenos, .gp, .go"
