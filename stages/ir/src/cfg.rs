//! The control-flow graph of a body, and its dominator tree.

use cranelift_entity::{EntityRef, SecondaryMap};
use petgraph::Direction;
use petgraph::algo::dominators;
use petgraph::graph::{DiGraph, NodeIndex};

use crate::{Block, Body};

/// The blocks that can be reached, and the edges between them. It is a snapshot: make another after changing a
/// terminator.
pub struct Cfg {
    /// Nodes are numbered in reverse postorder. Parallel edges are merged.
    graph: DiGraph<Block, ()>,
    order: Vec<Block>,
    nodes: SecondaryMap<Block, Option<NodeIndex>>,
}

impl Cfg {
    pub fn of(body: &Body) -> Cfg {
        let order = reverse_postorder(body);
        let mut graph = DiGraph::with_capacity(order.len(), 2 * order.len());
        let mut nodes = SecondaryMap::with_capacity(body.blocks.len());
        for &block in &order {
            nodes[block] = Some(graph.add_node(block));
        }
        // petgraph lists neighbours latest first, so adding edges backwards lists them forwards.
        let mut last_source = vec![None; order.len()];
        for source in graph.node_indices().rev() {
            for edge in body.blocks[graph[source]].terminator.edges().iter().rev() {
                let target: NodeIndex = nodes[edge.block].expect("a successor can be reached");
                if last_source[target.index()].replace(source) != Some(source) {
                    graph.add_edge(source, target, ());
                }
            }
        }
        Cfg { graph, order, nodes }
    }

    pub fn graph(&self) -> &DiGraph<Block, ()> {
        &self.graph
    }

    /// The blocks in reverse postorder, which puts each after its dominators.
    pub fn blocks(&self) -> &[Block] {
        &self.order
    }

    /// The place of a block in [`Cfg::blocks`], if it can be reached.
    pub fn position(&self, block: Block) -> Option<usize> {
        self.nodes[block].map(NodeIndex::index)
    }

    /// Each predecessor once, in reverse postorder.
    pub fn predecessors(&self, block: Block) -> impl Iterator<Item = Block> + '_ {
        self.neighbours(block, Direction::Incoming)
    }

    /// Each successor once.
    pub fn successors(&self, block: Block) -> impl Iterator<Item = Block> + '_ {
        self.neighbours(block, Direction::Outgoing)
    }

    fn neighbours(&self, block: Block, direction: Direction) -> impl Iterator<Item = Block> + '_ {
        let node = self.nodes[block].unwrap_or(NodeIndex::end());
        self.graph.neighbors_directed(node, direction).map(|neighbour| self.graph[neighbour])
    }
}

/// Visits the last edge of each block first, so that the first edge's block comes next in the result.
pub(crate) fn reverse_postorder(body: &Body) -> Vec<Block> {
    let edges = |block: Block| body.blocks[block].terminator.edges().iter();
    let mut seen = vec![false; body.blocks.len()];
    seen[Body::ENTRY.index()] = true;
    let mut path = vec![(Body::ENTRY, edges(Body::ENTRY))];
    let mut order = Vec::new();
    while let Some((block, unvisited)) = path.last_mut() {
        match unvisited.next_back() {
            Some(edge) if std::mem::replace(&mut seen[edge.block.index()], true) => {}
            Some(edge) => path.push((edge.block, edges(edge.block))),
            None => {
                order.push(*block);
                path.pop();
            }
        }
    }
    order.reverse();
    order
}

/// The dominator tree of the blocks that can be reached.
pub struct Dominators {
    nodes: SecondaryMap<Block, TreeNode>,
}

#[derive(Clone, Default)]
struct TreeNode {
    parent: Option<Block>,
    children: Vec<Block>,
    /// The block's number in a preorder walk of the tree, and the size of its subtree.
    first: u32,
    size: u32,
}

impl Dominators {
    pub fn of(cfg: &Cfg) -> Dominators {
        let found = dominators::simple_fast(&cfg.graph, NodeIndex::new(0));
        let mut nodes: SecondaryMap<Block, TreeNode> = SecondaryMap::new();
        for node in cfg.graph.node_indices().rev() {
            let block = cfg.graph[node];
            nodes[block].size += 1;
            if let Some(parent) = found.immediate_dominator(node).map(|parent| cfg.graph[parent]) {
                nodes[block].parent = Some(parent);
                nodes[parent].size += nodes[block].size;
            }
        }
        for &block in cfg.blocks() {
            let Some(parent) = nodes[block].parent else { continue };
            nodes[block].first = match nodes[parent].children.last() {
                Some(&sibling) => nodes[sibling].first + nodes[sibling].size,
                None => nodes[parent].first + 1,
            };
            nodes[parent].children.push(block);
        }
        Dominators { nodes }
    }

    /// The immediate dominator.
    pub fn parent(&self, block: Block) -> Option<Block> {
        self.nodes[block].parent
    }

    /// The blocks that `block` immediately dominates, in reverse postorder.
    pub fn children(&self, block: Block) -> &[Block] {
        &self.nodes[block].children
    }

    /// Whether every path to `b` passes through `a`. A block dominates itself.
    pub fn dominates(&self, a: Block, b: Block) -> bool {
        let (a, b) = (&self.nodes[a], &self.nodes[b]);
        (a.first..a.first + a.size).contains(&b.first)
    }
}
