// SPDX-License-Identifier: GPL-3.0-or-later
// Beams that null whatever is heard outside the wanted band.
#pragma once

#include "receivers/combine/beams.h"

namespace gr::prox::combine {

class Nulling {
public:
    /// Whitens with all that is outside the band.
    ///
    /// That understates a neighbour which reaches into the band. Whatever stands out at the band's
    /// edges is such a neighbour if the band holds a second source, and else the wanted signal.
    Beams beams(const Context& context);

private:
    bool beside_neighbour_ = false;
};

}  // namespace gr::prox::combine
